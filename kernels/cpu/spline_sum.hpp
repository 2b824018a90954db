// The sum of many splines over a tile, without evaluating any of them sample by sample.
//
// The sum is a cubic spline too, with a knot at every sample. On a short block it is fixed by its
// value and curvature at both ends, and by how its third derivative jumps at each sample between.
// All three are linear, so they are summed over the splines first and the block is filled in once.
// A spline then costs one step per block and one per knot, not one per sample.
#pragma once

#include <vector>

#include "cpu/spline.hpp"

namespace gpuemd::cpu {

template <class Real, class V> class SplineSum {
 public:
  explicit SplineSum(int n_times)
      : anchors_(Tile::capacity(n_times) / kBlock + 1), jumps_(Tile::capacity(n_times)) {}

  void add(const Spline<Real, V>& spline, const PieceIndex& index, Tile tile) {
    Anchor* __restrict anchors = anchors_.data();
    for (int block = 0; block <= ceil_div(tile.size(), kBlock); ++block) {
      const int i = index[block * kBlock], t = tile.begin + block * kBlock;
      const V value = spline.value_at(i, t), curvature = spline.curvature_at(i, t);
      anchors[block].value += value, anchors[block].curvature += curvature;
    }
    V* __restrict jumps = jumps_.data();
    V change = spline.curvature_change(index.first - 1);
    for (int i = index.first; i < index.end; ++i) {
      prefetch(jumps[spline.knot(std::min(i + kKnotsAhead, index.end - 1)) - tile.begin]);
      const V next_change = spline.curvature_change(i);
      jumps[spline.knot(i) - tile.begin] += next_change - change;
      change = next_change;
    }
  }

  // Writes weight * sum, in whole blocks, and starts a new sum.
  void take(V* out, Real weight, Tile tile) {
    for (int block = 0; block < ceil_div(tile.size(), kBlock); ++block) {
      const Anchor &left = anchors_[block], &right = anchors_[block + 1];
      const V* jumps = &jumps_[block * kBlock];
      const V slope = (right.value - left.value) * (Real(1) / kBlock);
      const auto smooth = spline_piece(left.value, slope, left.curvature, right.curvature,
                                       Real(kBlock), Real(1) / kBlock);
      for (int u = 0; u < kBlock; ++u) {
        V ripple{};
        GPUEMD_UNROLL
        for (int j = 1; j < kBlock; ++j) ripple += jumps[j] * kDeflections.of[u][j];
        out[tile.begin + block * kBlock + u] = (smooth(Real(u)) + ripple) * weight;
      }
    }
    std::fill(anchors_.begin(), anchors_.end(), Anchor{});
    std::fill(jumps_.begin(), jumps_.end(), V{});
  }

 private:
  // Samples in a block. The rounding error grows with the cube of this number. At 16 it is some
  // tens of units in the last place.
  static constexpr int kBlock = 16;

  // What a unit jump of the third derivative at sample j adds at sample u, if the block's ends are
  // held fixed. It is the deflection of a beam under a point load.
  static constexpr struct Deflections {
    Real of[kBlock][kBlock] = {};

    constexpr Deflections() {
      for (int u = 0; u < kBlock; ++u)
        for (int j = 0; j < kBlock; ++j) {
          const int a = std::min(u, j), b = kBlock - std::max(u, j);
          of[u][j] = Real(a * b * (kBlock * kBlock - a * a - b * b)) / kBlock;
        }
    }
  } kDeflections{};

  struct Anchor {
    V value, curvature;
  };

  std::vector<Anchor> anchors_;  // [block], at its first sample
  std::vector<V> jumps_;         // [sample]
};

}  // namespace gpuemd::cpu
