// Projections, reduced at once to bits: a warp is one word, and a ballot gathers it.
#pragma once

#include "cuda/layout.cuh"

namespace gpuemd {

GPUEMD_INLINE Real projection_at(const Shape& shape, const Real* x, const Real* direction, int t) {
  Real sum = 0;
  for (int c = 0; c < shape.n_channels; ++c)
    sum += rounded_product(direction[c], x[i64(c) * shape.n_times + t]);
  return sum;
}

// A thread for each sample and group of directions.
extern "C" __global__ void __launch_bounds__(kThreads)
    project(Shape shape, const int* active, const State* states, const Real* candidates,
            const Real* directions, Steps* steps, u32* signs) {
  BlockIndex block;
  const int first = block.take(ceil_div(shape.n_directions, kDirectionGroup)) * kDirectionGroup;
  const int t = block.take(ceil_div(shape.n_times, kThreads)) * kThreads + threadIdx.x;
  const int signal = active[block.rest], word = t / kWordBits;
  if (states[signal].is_done || word >= shape.n_words()) return;

  // Steps past the end compare the last sample with itself, and so are flat.
  const int here_at = lesser(t, shape.n_times - 1), next_at = lesser(t + 1, shape.n_times - 1);
  const int count = lesser(kDirectionGroup, shape.n_directions - first);
  const Real* x = candidates + signal * shape.signal_size();
  const Real* weights = directions + i64(first) * shape.n_channels;
  Real here[kDirectionGroup] = {}, next[kDirectionGroup] = {};
  for (int c = 0; c < shape.n_channels; ++c, x += shape.n_times) {
    const Real x_here = x[here_at], x_next = x[next_at];
#pragma unroll
    for (int k = 0; k < kDirectionGroup; ++k) {
      if (k >= count) break;
      const Real weight = weights[k * shape.n_channels + c];
      here[k] += rounded_product(weight, x_here);
      next[k] += rounded_product(weight, x_next);
    }
  }

#pragma unroll
  for (int k = 0; k < kDirectionGroup; ++k) {
    if (k >= count) break;
    const u32 rise = __ballot_sync(~0u, next[k] > here[k]);
    const u32 fall = __ballot_sync(~0u, next[k] < here[k]);
    const u32 positive = __ballot_sync(~0u, here[k] > 0);
    if (t % kWordBits == 0) {
      const i64 i = shape.words_of(signal, first + k) + word;
      steps[i] = {rise, fall}, signs[i] = positive;
    }
  }
}

}  // namespace gpuemd
