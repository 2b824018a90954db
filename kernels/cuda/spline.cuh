// The bends of all envelopes, by parallel cyclic reduction: a thread for each knot.
//
// Each level frees a row from its neighbours and couples it to rows twice as far away. That
// coupling falls about 3.7 times with each knot between, so after a few levels it is below
// rounding. A block therefore needs only its own knots and a halo, however long the signal is.
#pragma once

#include "cuda/layout.cuh"

namespace gpuemd {

constexpr int kSplineThreads = 256;
constexpr int kLevels = sizeof(Real) == 8 ? 5 : 4;
constexpr int kHalo = (1 << kLevels) + 1;  // the levels' reach, and two knots more for end_bend
constexpr int kKnotsPerBlock = kSplineThreads - 2 * kHalo;
constexpr int kRound = 4;  // channels between one barrier and the next

// Lets each thread of a block see kRound values of any other. There are two boards, so that one
// can be written while slower threads still read the other: one barrier for each exchange.
class Exchange {
 public:
  using Boards = Real[2][kRound][kSplineThreads];

  GPUEMD_INLINE explicit Exchange(Boards& boards) : boards_(boards) {}

  GPUEMD_INLINE void post(const Real (&values)[kRound]) {
    turn_ ^= 1;
#pragma unroll
    for (int i = 0; i < kRound; ++i) boards_[turn_][i][threadIdx.x] = values[i];
    __syncthreads();
  }

  // Zero beyond the block, which spoils the halo alone.
  GPUEMD_INLINE Real of(int distance, int i) const {
    const int thread = int(threadIdx.x) + distance;
    return thread >= 0 && thread < kSplineThreads ? boards_[turn_][i][thread] : 0;
  }

 private:
  Boards& boards_;
  int turn_ = 0;
};

// The matrix's share of the reduction, which serves every channel.
struct Reduction {
  Real first_scale, left[kLevels], right[kLevels], scale[kLevels];

  GPUEMD_INLINE Reduction(const Row<Real>& row, Exchange& exchange) {
    first_scale = 1 / row.diagonal;
    Real lower = row.lower * first_scale, upper = row.upper * first_scale;
#pragma unroll
    for (int level = 0; level < kLevels; ++level) {
      const int reach = 1 << level;
      exchange.post({lower, upper});
      left[level] = lower, right[level] = upper;
      scale[level] = 1 / (1 - lower * exchange.of(-reach, 1) - upper * exchange.of(reach, 0));
      lower *= -exchange.of(-reach, 0) * scale[level];
      upper *= -exchange.of(reach, 1) * scale[level];
    }
  }

  // From right-hand sides to bends.
  GPUEMD_INLINE void solve(Real (&values)[kRound], Exchange& exchange) const {
#pragma unroll
    for (int i = 0; i < kRound; ++i) values[i] *= first_scale;
#pragma unroll
    for (int level = 0; level < kLevels; ++level) {
      const int reach = 1 << level;
      exchange.post(values);
#pragma unroll
      for (int i = 0; i < kRound; ++i)
        values[i] = scale[level] * (values[i] - left[level] * exchange.of(-reach, i) -
                                    right[level] * exchange.of(reach, i));
    }
  }
};

// Writes bends, [signal][channel][knot].
extern "C" __global__ void __launch_bounds__(kSplineThreads)
    solve_splines(Shape shape, const int* active, const Real* candidates, const int* n_knots,
                  const int* all_positions, const int* all_sources, Real* bends) {
  __shared__ Exchange::Boards boards;

  BlockIndex block;
  const int first_channel = block.take(ceil_div(shape.n_channels, kChannelGroup)) * kChannelGroup;
  const int first_knot = block.take(ceil_div(shape.max_knots(), kKnotsPerBlock)) * kKnotsPerBlock;
  const int signal = active[block.rest], count = n_knots[signal];
  if (first_knot >= count) return;

  const int* positions = all_positions + i64(signal) * shape.max_knots();
  const int* sources = all_sources + i64(signal) * shape.max_knots();
  const int knot = first_knot - kHalo + int(threadIdx.x);
  // The gap from a knot to the next of its envelope, or zero if there is none.
  const auto gap = [&](int i) {
    return Real(i >= 0 && i + 1 < count ? greater(positions[i + 1] - positions[i], 0) : 0);
  };
  const Real far_left = gap(knot - 2), left = gap(knot - 1);
  const Real right = gap(knot), far_right = gap(knot + 1);
  const bool is_inner = left > 0 && right > 0, is_end = (left > 0) != (right > 0);
  const bool is_mine = knot >= first_knot && knot < lesser(first_knot + kKnotsPerBlock, count);

  // An end knot takes its bend from the two inner knots next to it; a parabola's, from the one.
  const int inward = right > 0 ? 1 : -1;
  const Real outer_gap = left + right, inner_gap = right > 0 ? far_right : far_left;
  const int second = is_end && gap(right > 0 ? knot + 2 : knot - 3) > 0 ? 2 * inward : inward;

  Exchange exchange(boards);
  const Row<Real> row =
      is_inner ? spline_row(left, right, far_left == 0, far_right == 0) : Row<Real>{0, 1, 0};
  const Reduction reduction(row, exchange);

  const int end_channel = lesser(first_channel + kChannelGroup, shape.n_channels);
  for (int channel = first_channel; channel < end_channel; channel += kRound) {
    Real values[kRound] = {};
#pragma unroll
    for (int i = 0; i < kRound; ++i) {
      if (!is_inner || channel + i >= end_channel) break;
      const Real* x = candidates + signal * shape.signal_size() + i64(channel + i) * shape.n_times;
      const Real value = x[sources[knot]];
      values[i] = (x[sources[knot + 1]] - value) / right - (value - x[sources[knot - 1]]) / left;
    }
    reduction.solve(values, exchange);
    exchange.post(values);
#pragma unroll
    for (int i = 0; i < kRound; ++i) {
      if (!is_mine || channel + i >= end_channel) break;
      bends[(i64(signal) * shape.n_channels + channel + i) * shape.max_knots() + knot] =
          is_end ? end_bend(exchange.of(inward, i), exchange.of(second, i), outer_gap, inner_gap)
                 : values[i];
    }
  }
}

}  // namespace gpuemd
