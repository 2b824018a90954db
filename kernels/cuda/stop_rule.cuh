// Decides what happens to each signal after a sift. This is done on the device, so the host only
// has to look at the states now and then, to drop the signals that are done.
#pragma once

#include "cuda/knots.cuh"

namespace gpuemd {

// Before each IMF: is the remainder more than rounding error? A block for each channel.
extern "C" __global__ void __launch_bounds__(kThreads)
    check_remainder(Shape shape, const int* active, State* states, const Real* candidates,
                    const Real* floors) {
  __shared__ Real lows[kThreads], highs[kThreads];

  BlockIndex block;
  const int channel = block.take(shape.n_channels), signal = active[block.rest];
  State& state = states[signal];
  if (state.is_done || state.sifts_of_imf > 0) return;

  const Real* x = candidates + signal * shape.signal_size() + i64(channel) * shape.n_times;
  Real low = x[0], high = x[0];
  for (int t = threadIdx.x; t < shape.n_times; t += kThreads)
    low = lesser(low, x[t]), high = greater(high, x[t]);
  lows[threadIdx.x] = low, highs[threadIdx.x] = high;
  __syncthreads();

  if (threadIdx.x > 0) return;
  for (int i = 1; i < kThreads; ++i) low = lesser(low, lows[i]), high = greater(high, highs[i]);
  if (high - low > floors[signal]) atomicMax(&state.varies, 1);
}

// For Cauchy's rule alone. Each signal has `n_shares` threads, a multiple of kThreads, and each
// thread sums over its share of the values. `energies` is [signal][share].
extern "C" __global__ void __launch_bounds__(kThreads)
    add_energies(Shape shape, int n_shares, const int* active, const State* states,
                 const Real* sums, const Real* candidates, Real* energies) {
  BlockIndex block;
  const int share = block.take(n_shares / kThreads) * kThreads + threadIdx.x;
  const int signal = active[block.rest];
  if (states[signal].is_done || states[signal].n_envelopes == 0) return;

  const i64 size = shape.signal_size();
  const Real weight = 1 / Real(states[signal].n_envelopes);
  Energies<Real> mine{};
  for (i64 i = signal * size + share; i < (signal + 1) * size; i += n_shares) {
    const Real mean = sums[i] * weight;
    mine += {mean * mean, candidates[i] * candidates[i]};
  }
  reinterpret_cast<Energies<Real>*>(energies)[i64(signal) * n_shares + share] = mine;
}

GPUEMD_INLINE bool is_imf(const StopRule& rule, const State& state) {
  if (state.n_envelopes == 0) return true;
  if (rule.kind == kRilling)
    return state.n_failures <= rule.allowed && (!rule.needs_balance || state.has_balance);
  return rule.kind == kSNumber && state.longest_streak >= rule.s_number;
}

// A thread for each signal.
extern "C" __global__ void __launch_bounds__(kThreads)
    decide(Shape shape, StopRule rule, int n_shares, const int* active, State* states,
           const Real* energies, Action* actions) {
  const int i = blockIdx.x * kThreads + threadIdx.x;
  if (i >= shape.n_active) return;
  State state = states[active[i]];
  Action action{0, -1};

  if (state.sifts_of_imf == 0 && (!state.varies || state.n_envelopes == 0)) state.is_done = true;
  if (!state.is_done) {
    const bool goes_on = !is_imf(rule, state);
    if (goes_on) action.n_envelopes = state.n_envelopes, ++state.sifts_of_imf, ++state.n_sifts;
    const bool is_at_limit = state.sifts_of_imf == rule.max_sifts;
    state.hit_limit |= is_at_limit && rule.kind != kFixedSifts;
    const auto* shares =
        reinterpret_cast<const Energies<Real>*>(energies) + i64(active[i]) * n_shares;
    const bool is_last = goes_on && rule.kind == kCauchy &&
                         Tally<Energies<Real>>(shares, n_shares, 0).total.is_small(rule);
    if (!goes_on || is_at_limit || is_last) {
      action.imf = state.n_imfs++;
      state.sifts_of_imf = 0;
      state.is_done = state.n_imfs == shape.imf_capacity;
    }
  }
  state.last_list = state.longest_list, state.longest_list = 0;
  state.varies = state.n_envelopes = state.longest_streak = state.has_balance = state.n_failures =
      0;
  states[active[i]] = state, actions[active[i]] = action;
}

// A thread for each value. `imfs` is [IMF][signal][channel][time].
extern "C" __global__ void __launch_bounds__(kThreads)
    apply(Shape shape, const int* active, const Action* actions, const Real* sums, Real* candidates,
          Real* imfs, Real* remainders) {
  BlockIndex block;
  const i64 size = shape.signal_size();
  const i64 value = i64(block.take(int(ceil_div<i64>(size, kThreads)))) * kThreads + threadIdx.x;
  const int signal = active[block.rest];
  const Action action = actions[signal];
  if (value >= size || (action.n_envelopes == 0 && action.imf < 0)) return;

  const i64 i = signal * size + value;
  Real candidate = candidates[i];
  if (action.n_envelopes > 0) candidate -= sums[i] / Real(action.n_envelopes);
  if (action.imf >= 0) {
    imfs[i64(action.imf) * shape.n_signals * size + i] = candidate;
    candidate = remainders[i] -= candidate;
  }
  candidates[i] = candidate;
}

}  // namespace gpuemd
