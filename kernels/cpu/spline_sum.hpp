// The sum of many splines over a tile, without evaluating any of them sample by sample.
//
// Across a knot a cubic spline changes in its third derivative alone. So on a short block it is
// the cubic at the block's centre, plus jump * distance^3 for each knot between the centre and
// the sample. Both parts are linear, so they are summed over all splines first and evaluated once.
// A spline then costs one step per block and one per knot, not one per sample.
#pragma once

#include <vector>

#include "cpu/spline.hpp"

namespace gpuemd::cpu {

template <class Real, class V> class SplineSum {
 public:
  explicit SplineSum(int n_times)
      : centres_(Tile::capacity(n_times) / kBlock), jumps_(Tile::capacity(n_times)) {}

  void add(const Spline<Real, V>& spline, const PieceIndex& index, Tile tile) {
    Cubic<V>* __restrict centres = centres_.data();
    for (int block = 0; block < ceil_div(tile.size(), kBlock); ++block) {
      const int centre = block * kBlock + kReach, i = index[centre];
      const Cubic<V> here = spline.piece(i).about(Real(tile.begin + centre - spline.knot(i)));
      Cubic<V>& sum = centres[block];
      sum.a += here.a, sum.b += here.b, sum.c += here.c, sum.d += here.d;
    }
    V* __restrict jumps = jumps_.data();
    for (int i = index.first; i < index.end; ++i)
      jumps[spline.knot(i) - tile.begin] += spline.piece(i).d - spline.piece(i - 1).d;
  }

  // Writes weight * sum, in whole blocks, and starts a new sum.
  void take(V* out, Real weight, Tile tile) {
    for (int block = 0; block < ceil_div(tile.size(), kBlock); ++block) {
      const V* jumps = &jumps_[block * kBlock + kReach];
      GPUEMD_UNROLL
      for (int u = -kReach; u < kReach; ++u) {
        V value = centres_[block](Real(u));
        for (int j = 1; j < u; ++j) value += jumps[j] * cube(u - j);
        for (int j = 0; j > u; --j) value += jumps[j] * cube(j - u);
        out[tile.begin + block * kBlock + kReach + u] = value * weight;
      }
    }
    std::fill(centres_.begin(), centres_.end(), Cubic<V>{});
    std::fill(jumps_.begin(), jumps_.end(), V{});
  }

 private:
  // Rounding error grows as the cube of the reach; at 8 it is some tens of units in the last place.
  static constexpr int kReach = 8, kBlock = 2 * kReach;

  static constexpr Real cube(int n) { return Real(n * n * n); }

  std::vector<Cubic<V>> centres_;  // [block]
  std::vector<V> jumps_;           // [sample]
};

}  // namespace gpuemd::cpu
