// Envelopes by pchip, for one channel. A knot's tangent takes the place of its curvature.
#pragma once

#include "common/pchip.hpp"
#include "cuda/spline.cuh"

namespace gpuemd {

// The tangent at knot i of a list, where value(i) is the signal there. It is zero for a spare slot.
template <class Value>
GPUEMD_INLINE Real tangent_at(const int* positions, int count, int i, Value value) {
  const auto gap = [&](int from) { return Real(gap_after(positions, count, from)); };
  const auto slope = [&](int from) { return (value(from + 1) - value(from)) / gap(from); };
  const bool has_left = gap(i - 1) > 0, has_right = gap(i) > 0;
  if (has_left && has_right) return inner_tangent(gap(i - 1), gap(i), slope(i - 1), slope(i));
  if (!has_left && !has_right) return 0;
  const int outer = has_right ? i : i - 1, inner = has_right ? i + 1 : i - 2;
  return end_tangent(gap(outer), gap(inner), slope(outer), slope(inner));
}

// This kernel takes the place of solve_splines. There are `n_blocks` for each signal.
extern "C" __global__ void __launch_bounds__(kThreads)
    find_tangents(Shape shape, int n_blocks, const int* active, const Real* candidates,
                  const int* n_knots, const int* all_positions, const int* all_sources,
                  Real* knot_values) {
  BlockIndex block;
  const int turn = block.take(n_blocks), signal = active[block.rest], count = n_knots[signal];
  const int* positions = all_positions + i64(signal) * shape.max_knots();
  const int* sources = all_sources + i64(signal) * shape.max_knots();
  const auto value = [&](int i) { return candidates[signal * shape.signal_size() + sources[i]]; };
  KnotValue* out = reinterpret_cast<KnotValue*>(knot_values) + shape.values_of(signal);
  for (int i = turn * kThreads + threadIdx.x; i < count; i += n_blocks * kThreads)
    if (gap_after(positions, count, i - 1) || gap_after(positions, count, i))
      out[i] = {value(i), tangent_at(positions, count, i, value)};
}

}  // namespace gpuemd
