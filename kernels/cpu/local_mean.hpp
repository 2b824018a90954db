// Local mean decomposition: a signal is divided by its local magnitude until that is one. What is
// left is frequency-modulated, and the product of the magnitudes is its envelope.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cpu/batch.hpp"
#include "cpu/extrema.hpp"

namespace gpuemd::cpu {

// Finds the next product function of one channel.
template <class Real> class Demodulator {
 public:
  explicit Demodulator(int n_times)
      : n_(n_times),
        fm_(n_),
        steps_(ceil_div(n_, kWordBits)),
        extrema_(n_),
        envelope_(n_),
        curves_(n_),
        smoothed_(n_) {}

  // Whether `x` has a product function.
  bool start(const Real* x, Real floor) {
    std::copy_n(x, n_, fm_.data());
    std::fill(envelope_.begin(), envelope_.end(), Real(1));
    floor_ = floor;
    return find_extrema();
  }

  // Returns how far the magnitude was from one, on average.
  double iterate() {
    if (!find_extrema()) return 0;
    const auto [longest, least] = draw_steps();
    // Three passes of a third of the longest step leave no step flat.
    for (int pass = 0; pass < 3; ++pass) smooth(longest / 6 + 1);
    Real* fm = fm_.data();
    double distance = 0;
    for (int t = 0; t < n_; ++t) {
      const double magnitude = std::max(curves_[t][1], least);  // sums may round lower
      fm[t] = Real((fm[t] - curves_[t][0]) / magnitude), envelope_[t] *= Real(magnitude);
      distance += std::abs(magnitude - 1);
    }
    return distance / n_;
  }

  void extract(Real* function, Real* envelope, Real* remainder) const {
    for (int t = 0; t < n_; ++t) {
      envelope[t] = envelope_[t], function[t] = rounded(envelope_[t] * fm_[t]);
      remainder[t] -= function[t];
    }
  }

 private:
  // The mean and the magnitude, side by side. In double, since they are smoothed by running sums.
  typedef double Pair __attribute__((vector_size(16)));

  // Steps that are smaller than the floor count as flat. LMD leaves level stretches, in which
  // rounding errors would otherwise count as extrema.
  bool find_extrema() {
    for (int word = 0; word < int(steps_.size()); ++word) {
      Steps found{};
      for (int bit = 0, t = word * kWordBits + 1; bit < kWordBits && t < n_; ++bit, ++t) {
        const Real step = (fm_[t] - fm_[t - 1]) * envelope_[t];
        found.rise |= u32(step > floor_) << bit, found.fall |= u32(step < -floor_) << bit;
      }
      steps_[word] = found;
    }
    extrema_.find(steps_.data(), int(steps_.size()), /*round_up=*/false);
    return extrema_.has_envelopes();
  }

  // Draws the local mean and magnitude as step functions: half the sum and half the difference of
  // successive extrema. The outermost steps run on to the ends of the signal. Returns the longest
  // step and the least magnitude.
  std::pair<int, double> draw_steps() {
    const int *even = extrema_.upper.at, *odd = extrema_.lower.at;
    if (odd[0] < even[0]) std::swap(even, odd);
    // Not (i % 2 ? odd : even)[i / 2], which GCC 12 miscompiles under UBSan.
    const auto at = [&](int i) { return i % 2 ? odd[i / 2] : even[i / 2]; };
    int longest = 0;
    double least = INFINITY;
    for (int i = 0, t = 0; i + 1 < extrema_.count; ++i) {
      const double left = fm_[at(i)], right = fm_[at(i + 1)];
      const Pair step = {(left + right) / 2, std::abs(left - right) / 2};
      for (const int end = i + 2 < extrema_.count ? at(i + 1) : n_; t < end; ++t) curves_[t] = step;
      longest = std::max(longest, at(i + 1) - at(i)), least = std::min(least, step[1]);
    }
    return {longest, least};
  }

  // A moving average over `reach` samples on either side, the end values repeated.
  void smooth(int reach) {
    const auto value = [&](int t) { return curves_[std::clamp(t, 0, n_ - 1)]; };
    const double weight = 1.0 / (2 * reach + 1);
    Pair sum{};
    for (int t = -reach; t <= reach; ++t) sum += value(t);
    for (int t = 0; t < n_; ++t) {
      smoothed_[t] = sum * weight;
      sum += value(t + reach + 1) - value(t - reach);
    }
    curves_.swap(smoothed_);
  }

  int n_;
  Real floor_ = 0;
  std::vector<Real> fm_;
  std::vector<Steps> steps_;
  Extrema extrema_;
  std::vector<Real> envelope_;
  std::vector<Pair> curves_, smoothed_;
};

// The two channels of a complex signal are demodulated separately, but stop in the same iteration.
template <class Real> void demodulate(const Demodulation<Real>& job, i64 signal, const Team& team) {
  const auto offset = [&](i64 function, int c) {
    return ((function * job.n_signals + signal) * job.n_channels + c) * job.n_times;
  };
  std::vector<Demodulator<Real>> channels;
  for (int c = 0; c < job.n_channels; ++c) channels.emplace_back(job.n_times);

  i64 function = 0, n_iterations = 0;
  bool converged = true;
  for (; function < job.imf_capacity; ++function) {
    std::vector<int> used;
    for (int c = 0; c < job.n_channels; ++c)
      if (channels[c].start(job.residue + offset(0, c), job.floor[signal])) used.push_back(c);
    if (used.empty()) break;

    bool has_converged = false;
    for (int n = 0; n < job.max_iterations && !has_converged; ++n, ++n_iterations) {
      team.check();
      has_converged = n > 0;  // the first magnitude is in the signal's unit
      for (int c : used) has_converged &= channels[c].iterate() <= job.tolerance;
    }
    converged &= has_converged;
    for (int c : used)
      channels[c].extract(job.functions + offset(function, c), job.envelopes + offset(function, c),
                          job.residue + offset(0, c));
  }
  job.n_functions[signal] = function, job.n_iterations[signal] = n_iterations;
  job.converged[signal] = converged;
}

}  // namespace gpuemd::cpu
