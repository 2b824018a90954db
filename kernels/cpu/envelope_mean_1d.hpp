// The local mean of a one-channel signal on one tile, and its score under Rilling's rule.
// With one channel and one direction there is nothing to share, so the lanes are samples.
#pragma once

#include <cmath>
#include <vector>

#include "common/stop_rule.hpp"
#include "cpu/extrema.hpp"
#include "cpu/spline.hpp"

namespace gpuemd::cpu {

template <class Real> class EnvelopeMean1d {
 public:
  using Samples = Signal<Real, Real>;

  explicit EnvelopeMean1d(const Samples& x)
      : spline_(x.n_times), upper_(kMargin + Tile::capacity(x.n_times)), lower_(upper_.size()) {}

  // Writes the mean. Under Rilling's rule, returns the score of all samples.
  i64 compute(const Samples& x, const Extrema& extrema, Tile tile, Samples& mean,
              const StopRule rule) {
    Real* __restrict upper = &upper_[kMargin], * __restrict lower = &lower_[kMargin];
    paint(x, extrema.upper, tile, upper);
    paint(x, extrema.lower, tile, lower);
    Real* __restrict out = mean.group(0) + tile.begin;
    for (int t = 0; t < tile.size(); ++t) out[t] = (upper[t] + lower[t]) / 2;

    i64 score = 0;
    if (rule.kind == kRilling)
      for (int t = 0; t < tile.size(); ++t)
        score += rilling_score(rule, std::abs(out[t]), std::abs(upper[t] - lower[t]) / 2);
    return score;
  }

 private:
  // Each piece is painted in whole strokes, and the next one paints over the excess. It gets as
  // many strokes as nearly any piece needs, since a loop that stopped in time would mispredict.
  static constexpr int kStroke = 2 * kLanes<Real>, kMargin = 6 * kStroke;

  void paint(const Samples& x, const Knots& knots, Tile tile, Real* out) {
    spline_.choose(knots, tile, x.n_times);
    const int usual = std::min(3 * x.n_times / (2 * knots.count), kMargin);
    int end = tile.size();
    spline_.fit(x.group(0), [&](int i, const Cubic<Real>& piece) GPUEMD_INLINE_LAMBDA {
      const int knot = spline_.knot(i) - tile.begin, begin = i > 0 ? std::max(knot, 0) : 0;
      if (begin >= end) return;
      Vector<Real> u = lane_numbers<Real>() + Real(end - knot);
      const int painted = std::min(begin, end - usual);
      do {
        u -= Real(kStroke), end -= kStroke;
        store(out + end, piece(u));
        store(out + end + kLanes<Real>, piece(u + Real(kLanes<Real>)));
      } while (end > painted);
      end = begin;
    });
  }

  Spline<Real, Real> spline_;
  std::vector<Real> upper_, lower_;
};

}  // namespace gpuemd::cpu
