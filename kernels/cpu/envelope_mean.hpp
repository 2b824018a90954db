// The local mean of a multichannel signal on one tile, and its score under Rilling's rule.
// One of these is the scratch space of one thread.
#pragma once

#include <cmath>
#include <vector>

#include "cpu/extrema.hpp"
#include "cpu/spline_sum.hpp"
#include "cpu/stop_rule.hpp"

namespace gpuemd::cpu {

template <class Real, class V> class EnvelopeMean {
 public:
  using Samples = Signal<Real, V>;

  explicit EnvelopeMean(const Samples& x)
      : upper_(x.n_times),
        lower_(x.n_times),
        upper_index_(x.n_times),
        lower_index_(x.n_times),
        sums_(x.n_groups, SplineSum<Real, V>(x.n_times)),
        squares_(Tile::capacity(x.n_times)),
        amplitude_(squares_.size()) {}

  // Writes the local mean. If `suspects` is given, returns the score of those samples.
  i64 compute(const Samples& x, const std::vector<Extrema>& extrema, Tile tile, Samples& mean,
              const StopRule& rule, Suspects<Real>* suspects) {
    const int n = suspects ? suspects->count() : 0;
    const Real weight = sweep(x, extrema, tile, true, suspects ? suspects->offsets() : nullptr, n);
    for (int g = 0; g < x.n_groups; ++g) sums_[g].take(mean.group(g), weight, tile);
    if (!suspects) return 0;
    measure_norm(mean, tile, suspects->mean());
    return suspects->score(rule, amplitude_.data(), n);
  }

  // The score of all samples, after compute().
  i64 score_everywhere(const Samples& x, const std::vector<Extrema>& extrema, Tile tile,
                       const StopRule& rule, Suspects<Real>& suspects) {
    suspects.put_in_order();
    sweep(x, extrema, tile, false, suspects.offsets(), tile.size());
    return suspects.score(rule, amplitude_.data(), tile.size());
  }

 private:
  // Fits every envelope, adds it to the sums if asked, and measures the amplitude at n offsets.
  // Returns one over the number of envelopes.
  Real sweep(const Samples& x, const std::vector<Extrema>& extrema, Tile tile, bool with_sums,
             const int* offsets, int n) {
    int n_envelopes = 0;
    std::fill_n(amplitude_.begin(), n, Real(0));
    for (const Extrema& direction : extrema) {
      if (!direction.has_envelopes()) continue;
      n_envelopes += 2;
      upper_.choose(direction.upper, tile, x.n_times);
      lower_.choose(direction.lower, tile, x.n_times);
      upper_index_.build(upper_, tile);
      lower_index_.build(lower_, tile);
      for (int g = 0; g < x.n_groups; ++g) {
        upper_.fit(x.group(g));
        if (with_sums) sums_[g].add(upper_, upper_index_, tile);
        lower_.fit(x.group(g));
        if (with_sums) sums_[g].add(lower_, lower_index_, tile);
        add_squared_distances(tile, offsets, n);
      }
      for (int j = 0; j < n; ++j) amplitude_[j] += std::sqrt(squares_[j]), squares_[j] = 0;
    }
    const Real weight = Real(1) / n_envelopes;
    for (int j = 0; j < n; ++j) amplitude_[j] *= weight;
    return weight;
  }

  // Between two successive knots, the distance between the envelopes is one cubic. Suspects tend to
  // be neighbours, so one such cubic serves several of them.
  void add_squared_distances(Tile tile, const int* offsets, int n) {
    Real* __restrict squares = squares_.data();
    for (int j = 0; j < n;) {
      const int start = offsets[j], t = tile.begin + start;
      const int above = upper_index_[start], below = lower_index_[start];
      const int end = std::min(upper_.knot(above + 1), lower_.knot(below + 1)) - tile.begin;
      const Cubic<V> distance = upper_.piece(above).about(Real(t - upper_.knot(above))) -
                                lower_.piece(below).about(Real(t - lower_.knot(below)));
      do squares[j] += distance(Real(offsets[j] - start)).squared_norm();
      while (++j < n && offsets[j] <= end);
    }
  }

  static void measure_norm(const Samples& x, Tile tile, Real* norm) {
    for (int t = tile.begin; t < tile.end; ++t) {
      Real square = 0;
      for (int g = 0; g < x.n_groups; ++g) square += x.group(g)[t].squared_norm();
      norm[t - tile.begin] = std::sqrt(square);
    }
  }

  Spline<Real, V> upper_, lower_;
  PieceIndex upper_index_, lower_index_;
  std::vector<SplineSum<Real, V>> sums_;  // [group]
  std::vector<Real> squares_, amplitude_;
};

}  // namespace gpuemd::cpu
