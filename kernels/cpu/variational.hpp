// The gains of one signal's variational modes. The lanes are frequencies.
//
// Within an iteration a mode's new centre is used by no other mode. So all modes are updated at one
// frequency before the next, and each iteration is one pass through memory.
#pragma once

#include <vector>

#include "common/variational.hpp"
#include "cpu/batch.hpp"
#include "cpu/simd.hpp"

namespace gpuemd::cpu {

template <class Real> void find_gains(const Separation<Real>& job, i64 signal, const Team& team) {
  using V = Vector<Real>;
  enum { kPower, kLeft, kPull, kGains };
  constexpr int kWidth = kLanes<Real>;
  const VariationalSettings& how = job.settings;
  const int n = job.n_frequencies, n_modes = how.n_modes, n_blocks = ceil_div(n, kWidth);
  const i64 stride = i64(kGains + n_modes) * kWidth;

  // [block of frequencies][power, left, pull, and each mode's gain][lane]. Padding has no power.
  AlignedVector<Real> cells(n_blocks * stride);
  const auto at = [&](int array, int j) -> Real& {
    return cells[j / kWidth * stride + array * kWidth + j % kWidth];
  };
  for (int j = 0; j < n; ++j) at(kPower, j) = job.power[signal * n + j], at(kLeft, j) = 1;
  Real* centres = job.centres + signal * n_modes;
  for (int k = 0; k < n_modes; ++k) centres[k] = Real(0.5 * k / n_modes);

  AlignedVector<ModeSums<V>> sums(n_modes);
  const Real alpha = Real(how.alpha), tau = Real(how.tau), per_bin = Real(0.5 / n);
  int iteration = 0;
  bool converged = false;
  for (; iteration < how.max_iterations && !converged; ++iteration) {
    team.check();
    std::fill(sums.begin(), sums.end(), ModeSums<V>{});
    for (int block = 0; block < n_blocks; ++block) {
      Real* cell = cells.data() + block * stride;
      const V frequency = (lane_numbers<Real>() + Real(block * kWidth)) * per_bin;
      const V power = load(cell + kPower * kWidth);
      V left = load(cell + kLeft * kWidth), pull = load(cell + kPull * kWidth);
      for (int k = 0; k < n_modes; ++k) {
        V gain = load(cell + (kGains + k) * kWidth);
        sums[k].update(gain, left, frequency, power, centres[k], alpha);
        store(cell + (kGains + k) * kWidth, gain);
      }
      ascend(left, pull, tau);
      store(cell + kLeft * kWidth, left), store(cell + kPull * kWidth, pull);
    }
    Real change = 0;
    for (int k = 0; k < n_modes; ++k) {
      const auto& [energy, moment, moved] = sums[k];
      const ModeSums<Real> total{lane_sum<Real>(energy), lane_sum<Real>(moment),
                                 lane_sum<Real>(moved)};
      change += total.recentre(centres[k]);
    }
    converged = change < how.tolerance;
  }

  for (int k = 0; k < n_modes; ++k)
    for (int j = 0; j < n; ++j) job.gains[(k * job.n_signals + signal) * n + j] = at(kGains + k, j);
  job.n_iterations[signal] = iteration, job.converged[signal] = converged;
}

}  // namespace gpuemd::cpu
