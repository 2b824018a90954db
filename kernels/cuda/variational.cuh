// The gains of variational modes, by one block for each signal and in one launch. A thread keeps
// to its own frequencies, so threads meet only to add up each mode's sums.
#pragma once

#include "common/variational.hpp"
#include "cuda/knots.cuh"

namespace gpuemd {

// `gains` is [mode][signal][frequency], and `scratch` is [signal][left, pull][frequency].
extern "C" __global__ void __launch_bounds__(kThreads)
    find_gains(int n_signals, int n, VariationalSettings how, const Real* powers, Real* scratch,
               Real* gains, Real* all_centres, Outcome* outcomes) {
  __shared__ Real shared[3][kThreads];
  __shared__ Real change;

  const i64 signal = blockIdx.x;
  const Real* power = powers + signal * n;
  Real *left = scratch + 2 * signal * n, *pull = left + n;
  Real* centres = all_centres + signal * how.n_modes;
  const Real alpha = Real(how.alpha), per_bin = Real(0.5 / n);
  for (int j = threadIdx.x; j < n; j += kThreads) left[j] = 1, pull[j] = 0;

  int iteration = 0;
  bool converged = false;
  for (; iteration < how.max_iterations && !converged; ++iteration) {
    for (int k = 0; k < how.n_modes; ++k) {
      Real* gain = gains + (k * i64(n_signals) + signal) * n;
      Real centre = iteration ? centres[k] : Real(0.5 * k / how.n_modes);
      ModeSums<Real> sums;
      for (int j = threadIdx.x; j < n; j += kThreads) {
        if (iteration == 0) gain[j] = 0;
        sums.update(gain[j], left[j], Real(j) * per_bin, power[j], centre, alpha);
        if (k == how.n_modes - 1) ascend(left[j], pull[j], Real(how.tau));
      }
      shared[0][threadIdx.x] = sums.energy, shared[1][threadIdx.x] = sums.moment;
      shared[2][threadIdx.x] = sums.change;
      __syncthreads();
      if (threadIdx.x == 0) {
        for (int i = 1; i < kThreads; ++i) sums += {shared[0][i], shared[1][i], shared[2][i]};
        change = (k ? change : 0) + sums.recentre(centre);
        centres[k] = centre;
      }
      __syncthreads();
    }
    converged = change < how.tolerance;
  }
  if (threadIdx.x == 0) outcomes[signal] = {how.n_modes, iteration, !converged};
}

}  // namespace gpuemd
