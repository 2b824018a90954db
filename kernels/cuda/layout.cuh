// What the kernels share. gpuemd/backends/cuda/sifting.py allocates the arrays and launches a step:
//
//   check_remainder, project, { find_knots, solve_splines, add_means, add_amplitudes }, decide,
//   apply
//
// A step is one sift of every active signal, each at its own IMF. The part in braces runs once for
// each pass over some of the directions, which bounds the memory of a long, wide signal.
//
// Signals are [signal][channel][time], and neighbouring threads take neighbouring samples or knots,
// so warps read and write runs of memory. Every offset that spans signals or channels is an i64.
#pragma once

#include "common/extrema.hpp"
#include "common/mirror.hpp"
#include "common/spline.hpp"
#include "common/stop_rule.hpp"

namespace gpuemd {

using Real = GPUEMD_REAL;

constexpr int kThreads = 128;       // of a block, but for find_knots and solve_splines
constexpr int kChannelGroup = 16;   // channels that one thread carries
constexpr int kDirectionGroup = 8;  // directions that one thread projects on

struct Shape {
  int n_signals, n_channels, n_times, n_directions, n_rows;
  int n_active;
  int pass_capacity;  // the directions that a pass has room for
  int pass_first, pass_size;

  GPUEMD_INLINE int n_words() const { return ceil_div(n_times, kWordBits); }
  GPUEMD_INLINE i64 signal_size() const { return i64(n_channels) * n_times; }
  GPUEMD_INLINE int max_knots() const { return pass_capacity * 2 * knot_capacity(n_times); }
  GPUEMD_INLINE bool is_last_pass() const { return pass_first + pass_size == n_directions; }

  // Into steps and signs, [signal][direction][word].
  GPUEMD_INLINE i64 words_of(int signal, int direction) const {
    return (i64(signal) * n_directions + direction) * n_words();
  }
  // Into pieces, [signal][direction of the pass][upper, lower][word].
  GPUEMD_INLINE i64 pieces_of(int signal, int direction, int envelope) const {
    return ((i64(signal) * pass_capacity + direction) * 2 + envelope) * n_words();
  }
};

// The piece_before of a direction that has no envelopes.
constexpr int kNoEnvelope = -1;

// Of one signal. Zero is the start. The host reads the first four.
struct State {
  int is_done, n_imfs, n_sifts, is_unsettled;
  int sifts_of_imf;
  // Gathered during a step with integer atomics, whose result does not depend on their order.
  int varies, n_envelopes, longest_streak, has_balance, n_failures;
};

// What `apply` is to do to a signal.
struct Action {
  int n_envelopes;  // subtract the sum of this many envelopes, divided by it; 0 for none
  int row;          // then hand the candidate over as this IMF; -1 for not yet
};

// Splits blockIdx.x into indices, fastest first. The grid has one axis: the others are too short.
struct BlockIndex {
  u32 rest = blockIdx.x;

  GPUEMD_INLINE int take(int count) {
    const int index = rest % count;
    rest /= count;
    return index;
  }
};

}  // namespace gpuemd
