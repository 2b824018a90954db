// Making an ensemble's members and adding them up. CuPy could do both, but it takes a launch for
// each operation, and the order of its sums depends on how many signals are in the batch.
#pragma once

#include "cuda/knots.cuh"

namespace gpuemd {

struct Moments {
  Real sum;
  int rises, falls;

  GPUEMD_INLINE void operator+=(const Moments& other) {
    sum += other.sum, rises |= other.rises, falls |= other.falls;
  }
};

// A block for each signal. The result is the signal's factor times the square root of its channels'
// mean variance. If `needs_turn`, it is zero for a signal in which no channel both rises and falls.
extern "C" __global__ void __launch_bounds__(kThreads)
    measure_spread(int n_channels, int n_times, int needs_turn, const Real* signals,
                   const Real* factors, Real* spreads) {
  __shared__ Moments moments[kThreads];
  __shared__ Real squares[kThreads];

  Real variance = 0;
  bool turns = !needs_turn;
  for (int c = 0; c < n_channels; ++c) {
    const Real* x = signals + (i64(blockIdx.x) * n_channels + c) * n_times;
    Moments mine{};
    for (int t = threadIdx.x; t < n_times; t += kThreads) {
      const Real next = x[lesser(t + 1, n_times - 1)];
      mine += {x[t], next > x[t], next < x[t]};
    }
    moments[threadIdx.x] = mine;
    __syncthreads();

    const Moments all = Tally<Moments>(moments, kThreads, 0).total;
    const Real mean = all.sum / Real(n_times);
    turns |= all.rises && all.falls;
    Real square = 0;
    for (int t = threadIdx.x; t < n_times; t += kThreads) square += (x[t] - mean) * (x[t] - mean);
    squares[threadIdx.x] = square;
    __syncthreads();
    variance += Tally<Real>(squares, kThreads, 0).total / Real(n_times);
  }
  if (threadIdx.x == 0)
    spreads[blockIdx.x] = turns ? factors[blockIdx.x] * sqrt(variance / Real(n_channels)) : 0;
}

// noise = noise * level + x, with a thread for each value. `noise` is [member][signal][size], and
// `levels` has `n_levels` entries: one for each signal, or for each member and signal.
extern "C" __global__ void __launch_bounds__(kThreads)
    perturb(int n_signals, int n_levels, i64 size, const Real* levels, const Real* x, Real* noise) {
  BlockIndex block;
  const i64 i = i64(block.take(int(ceil_div<i64>(size, kThreads)))) * kThreads + threadIdx.x;
  if (i >= size) return;
  Real& value = noise[block.rest * size + i];
  value = value * levels[block.rest % n_levels] + x[block.rest % n_signals * size + i];
}

// A thread for each total, which adds its members in order. `totals` is [IMF][signal][size], and
// the residue follows the last IMF. Only the first `size` of a member's `member_size` values are
// added.
extern "C" __global__ void __launch_bounds__(kThreads)
    add_members(int imf_capacity, int n_members, int n_signals, i64 member_size, i64 size,
                int is_first, const Real* imfs, const Real* residues, Real* totals) {
  BlockIndex block;
  const i64 i = i64(block.take(int(ceil_div<i64>(size, kThreads)))) * kThreads + threadIdx.x;
  const int signal = block.take(n_signals), imf = block.rest;
  if (i >= size) return;

  const i64 apart = n_signals * member_size;
  const Real* member = imf < imf_capacity ? imfs + i64(imf) * n_members * apart : residues;
  Real& total = totals[(i64(imf) * n_signals + signal) * size + i];
  Real sum = is_first ? 0 : total;
  for (int m = 0; m < n_members; ++m) sum += member[m * apart + signal * member_size + i];
  total = sum;
}

}  // namespace gpuemd
