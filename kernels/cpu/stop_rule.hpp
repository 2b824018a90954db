// The sums of Cauchy's rule, and Rilling's rule for several channels at a fraction of its cost.
//
// The amplitude is the slowest part of a sift, because it must be evaluated for each direction at
// each sample. But most sifts only have to show that the rule fails, and the samples that failed
// worst on the last sift nearly always show it again. We call these samples the suspects. The
// amplitude is measured at the suspects first, and at all samples only if the suspects pass. The
// verdict is exactly that of the full test.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "common/stop_rule.hpp"
#include "cpu/signal.hpp"

namespace gpuemd::cpu {

template <class Real, class V>
Energies<double> energies_of(const Signal<Real, V>& x, const Signal<Real, V>& mean, Tile tile) {
  Energies<double> sums{};
  for (int g = 0; g < x.n_groups; ++g)
    for (int t = tile.begin; t < tile.end; ++t)
      sums += {mean.group(g)[t].squared_norm(), x.group(g)[t].squared_norm()};
  return sums;
}

// With one channel there is no array of the mean, but one of the candidate minus its mean.
template <class Real>
Energies<double> energies_of(const Signal<Real, Real>& x, const Signal<Real, Real>& sifted,
                             Tile tile) {
  const Real *before = x.group(0), *after = sifted.group(0);
  Vector<Real> of_mean{}, of_candidate{};
  int t = tile.begin;
  for (; t + kLanes<Real> <= tile.end; t += kLanes<Real>) {
    const Vector<Real> candidate = load(before + t), mean = candidate - load(after + t);
    of_mean += mean * mean, of_candidate += candidate * candidate;
  }
  Energies<double> sums{lane_sum<Real>(of_mean), lane_sum<Real>(of_candidate)};
  for (; t < tile.end; ++t)
    sums += {(before[t] - after[t]) * (before[t] - after[t]), before[t] * before[t]};
  return sums;
}

// The suspects among the samples of one tile. Offsets count from the tile's start.
template <class Real> class Suspects {
 public:
  Suspects(const StopRule& rule, Tile tile, int n_times)
      : order_(tile.size()), amplitude_(tile.size()), mean_(tile.size()), ratio_(tile.size()) {
    put_in_order();
    const double needed = (rule.allowed + 1.0) / n_times * tile.size();
    n_suspects_ = std::min(tile.size(), int(kMargin * needed) + 1);
    forget();
  }

  // The suspects come first.
  const int* offsets() const { return order_.data(); }
  int count() const { return n_suspects_; }

  // For a pass over all samples, which is fastest from left to right.
  void put_in_order() { std::iota(order_.begin(), order_.end(), 0); }

  // Until it is measured, the amplitude is taken to be the same everywhere.
  void forget() { std::fill(amplitude_.begin(), amplitude_.end(), Real(0)); }

  Real* mean() { return mean_.data(); }

  // `amplitude` holds the first n offsets, in their order.
  i64 score(const StopRule& rule, const Real* amplitude, int n) {
    i64 sum = 0;
    Real total = 0;
    for (int j = 0; j < n; ++j) {
      amplitude_[order_[j]] = amplitude[j];
      total += amplitude[j];
      sum += rilling_score(rule, mean_[order_[j]], amplitude[j]);
    }
    choose(total / n);
    return sum;
  }

 private:
  // There are twice as many suspects as must fail for the rule to fail.
  static constexpr double kMargin = 2;

  void choose(Real typical) {
    if (!(typical > 0)) return;
    for (size_t t = 0; t < ratio_.size(); ++t)
      ratio_[t] = mean_[t] / (amplitude_[t] > 0 ? amplitude_[t] : typical);
    std::nth_element(order_.begin(), order_.begin() + (n_suspects_ - 1), order_.end(),
                     [&](int a, int b) { return ratio_[a] > ratio_[b]; });
    std::sort(order_.begin(), order_.begin() + n_suspects_);
  }

  int n_suspects_;
  std::vector<int> order_;
  std::vector<Real> amplitude_;  // as last measured; 0 if never
  std::vector<Real> mean_;       // the norm of the local mean
  std::vector<Real> ratio_;
};

}  // namespace gpuemd::cpu
