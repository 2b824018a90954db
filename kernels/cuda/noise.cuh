// The noise of common/noise.hpp.
#pragma once

#include "common/noise.hpp"
#include "cuda/layout.cuh"

namespace gpuemd {

// A thread for each pair of samples. `out` is [draw][channel][time], from `first_pair` on.
extern "C" __global__ void __launch_bounds__(kThreads)
    draw_noise(u32 seed_low, u32 seed_high, u32 first_pair, int n_channels, int n_times,
               const u32* signals, const u32* members, Real* out) {
  BlockIndex block;
  const int pair = block.take(ceil_div(n_times, 2 * kThreads)) * kThreads + threadIdx.x;
  const int channel = block.take(n_channels), draw = block.rest;
  if (2 * pair >= n_times) return;

  const Bits key = noise_key({seed_low, seed_high}, signals[draw], members[draw]);
  const Bits bits = threefry(key, {u32(channel), first_pair + u32(pair)});
  const Real radius = sqrt(Real(-2) * log(uniform<Real>(bits.low)));
  const Real angle = Real(6.283185307179586) * uniform<Real>(bits.high);
  out += (i64(draw) * n_channels + channel) * n_times + 2 * pair;
  out[0] = radius * cos(angle);
  if (2 * pair + 1 < n_times) out[1] = radius * sin(angle);
}

}  // namespace gpuemd
