// The value and the curvature of every channel at every knot of a signal's list.
#pragma once

#include "cuda/spline.cuh"

namespace gpuemd {

constexpr int kRound = 4;  // channels between one barrier and the next

// The host does not know how long the lists are now, so it launches few enough blocks for all to
// have work: `n_blocks` for each signal and group of channels. They take the knots in turns.
extern "C" __global__ void __launch_bounds__(kSplineThreads)
    solve_splines(Shape shape, int n_blocks, const int* active, const Real* candidates,
                  const int* n_knots, const int* all_positions, const int* all_sources,
                  Real* knot_values) {
  __shared__ Exchange<kRound>::Boards boards;

  BlockIndex block;
  const int first_channel = block.take(ceil_div(shape.n_channels, kChannelGroup)) * kChannelGroup;
  const int end_channel = lesser(first_channel + kChannelGroup, shape.n_channels);
  const int turn = block.take(n_blocks), signal = active[block.rest], count = n_knots[signal];
  const int* positions = all_positions + i64(signal) * shape.max_knots();
  const int* sources = all_sources + i64(signal) * shape.max_knots();
  Exchange<kRound> exchange(boards);

  for (int first = turn * kKnotsPerBlock; first < count; first += n_blocks * kKnotsPerBlock) {
    const SplineKnot knot(positions, count, first, exchange);
    const bool is_used = knot.is_inner || knot.is_end;
    const int here = is_used ? sources[knot.index] : 0;
    const int before = knot.is_inner ? sources[knot.index - 1] : here;
    const int after = knot.is_inner ? sources[knot.index + 1] : here;

    for (int channel = first_channel; channel < end_channel; channel += kRound) {
      const Real* x = candidates + signal * shape.signal_size() + i64(channel) * shape.n_times;
      Real values[kRound] = {}, curvatures[kRound] = {};
#pragma unroll
      for (int i = 0; i < kRound; ++i, x += shape.n_times) {
        if (channel + i >= end_channel) break;
        values[i] = x[here];
        curvatures[i] = knot.change_of_slope(x[before], values[i], x[after]);
      }
      knot.solve(curvatures, exchange);
      if (!knot.is_mine) continue;
      KnotValue* out = reinterpret_cast<KnotValue*>(knot_values) + shape.values_of(signal) +
                       shape.value_index(knot.index, channel);
#pragma unroll
      for (int i = 0; i < kRound; ++i)
        if (channel + i < end_channel) out[i * kTileKnots] = {values[i], curvatures[i]};
    }
  }
}

}  // namespace gpuemd
