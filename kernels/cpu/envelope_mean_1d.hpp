// One sift of a one-channel signal on one tile, and its score under Rilling's rule.
// With one channel and one direction there is nothing to share, so the lanes are samples.
#pragma once

#include "common/stop_rule.hpp"
#include "cpu/extrema.hpp"
#include "cpu/spline_1d.hpp"

namespace gpuemd::cpu {

template <class Real> class EnvelopeMean1d {
 public:
  using Samples = Signal<Real, Real>;

  explicit EnvelopeMean1d(const Samples& x) : upper_(x.n_times), lower_(x.n_times) {}

  // Writes `x` minus its local mean. Under Rilling's rule, returns the score of all samples.
  i64 compute(const Samples& x, const Extrema& extrema, Tile tile, Samples& sifted,
              const StopRule& rule, bool is_pchip) {
    Spline1d<Real>::fit(upper_, lower_, x.group(0), extrema.upper, extrema.lower, tile, x.n_times,
                        is_pchip);
    const Real* from = x.group(0) + tile.begin;
    Real* to = sifted.group(0) + tile.begin;
    const int n = tile.size();
    const bool is_sparse = upper_.n_knots() * kSparseVectors * kLanes<Real> < n;
    if (rule.kind == kRilling)
      return is_sparse ? subtract<true, true>(from, to, n, rule)
                       : subtract<true, false>(from, to, n, rule);
    return is_sparse ? subtract<false, true>(from, to, n, rule)
                     : subtract<false, false>(from, to, n, rule);
  }

 private:
  // If the knots are this many vectors apart, it pays to test each vector for a knot, although that
  // branch is mispredicted at every knot.
  static constexpr int kSparseVectors = 4;

  template <bool kScored, bool kSparse>
  i64 subtract(const Real* x, Real* sifted, int n, const StopRule& rule) {
    typename Spline1d<Real>::template Reader<kSparse> upper(upper_), lower(lower_);
    const Real threshold = Real(rule.threshold), peak_threshold = Real(rule.peak_threshold);
    Vector<Real> t = lane_numbers<Real>();
    u32 n_above = 0, above_peak = 0;
    for (int i = 0; i < n; i += kLanes<Real>, t += Real(kLanes<Real>)) {
      const Vector<Real> high = upper.next(t), low = lower.next(t);
      store(sifted + i, load(x + i) - (high + low) * Real(0.5));
      if constexpr (kScored) {  // as rilling_score, with mean and amplitude both doubled
        const Vector<Real> mean = magnitude<Real>(high + low), size = magnitude<Real>(high - low);
        const u32 in_tile = bits_through(std::min(n - i, kLanes<Real>) - 1);
        n_above += count_bits(lanes_above<Real>(mean, threshold * size) & in_tile);
        above_peak |= lanes_above<Real>(mean, peak_threshold * size) & in_tile;
      }
    }
    return above_peak ? i64(rule.allowed) + 1 : n_above;
  }

  Spline1d<Real> upper_, lower_;
};

}  // namespace gpuemd::cpu
