// What the kernels share. gpuemd/backends/cuda/sifting.py allocates the arrays and launches a step:
//
//   check_remainder, project, { find_knots, solve_splines, add_means, add_amplitudes },
//   add_energies, decide, apply
//
// A step is one sift of every active signal, each at its own IMF. The part in braces runs once for
// each pass over some of the directions, which bounds the memory of a long, wide signal. Short
// signals of one channel take another path: see short_signals.cuh.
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

constexpr int kTileKnots = 32;

#ifdef __CUDACC__
GPUEMD_INLINE void* dynamic_shared_memory() {
  extern __shared__ double memory[];
  return memory;
}
#endif

// A product that is never fused into an addition. Projections of quantised samples often tie, and
// rounding then decides where an extremum lies. So the rounding must be the NumPy backend's.
GPUEMD_INLINE float rounded_product(float a, float b) { return __fmul_rn(a, b); }
GPUEMD_INLINE double rounded_product(double a, double b) { return __dmul_rn(a, b); }

// One channel of an envelope at one knot. Aligned, so that one load fetches both.
struct alignas(2 * sizeof(Real)) KnotValue {
  Real value;
  Real curvature;  // a sixth of the second derivative; for pchip, the first derivative
};

struct Shape {
  int n_signals, n_channels, n_times, n_directions, imf_capacity;
  int n_active;
  int pass_capacity;  // the directions that a pass has room for
  int pass_first, pass_size;
  int is_pchip;

  GPUEMD_INLINE int n_words() const { return ceil_div(n_times, kWordBits); }
  GPUEMD_INLINE i64 signal_size() const { return i64(n_channels) * n_times; }
  GPUEMD_INLINE int max_knots() const {
    return ceil_div(pass_capacity * 2 * knot_capacity(n_times), kTileKnots) * kTileKnots;
  }
  GPUEMD_INLINE bool is_last_pass() const { return pass_first + pass_size == n_directions; }

  // Into steps and signs, [signal][direction][word].
  GPUEMD_INLINE i64 words_of(int signal, int direction) const {
    return (i64(signal) * n_directions + direction) * n_words();
  }
  // Into pieces, [signal][direction of the pass][upper, lower][word].
  GPUEMD_INLINE i64 pieces_of(int signal, int direction, int envelope) const {
    return ((i64(signal) * pass_capacity + direction) * 2 + envelope) * n_words();
  }
  // Into knot values, [signal][tile of knots][channel][knot in the tile]. A knot's channels are a
  // fixed distance apart whatever the signal's length, so a loop over them computes no address.
  GPUEMD_INLINE i64 values_of(int signal) const { return i64(signal) * max_knots() * n_channels; }
  GPUEMD_INLINE i64 value_index(u32 knot, int channel) const {
    return i64(knot / kTileKnots * kTileKnots) * u32(n_channels) + channel * kTileKnots +
           knot % kTileKnots;
  }
};

// The piece_before of a direction that has no envelopes.
constexpr int kNoEnvelope = -1;

// How one signal's decomposition went.
struct Outcome {
  int n_imfs, n_sifts;
  int hit_limit;  // whether some IMF was stopped by the iteration limit
};

// The state of one signal, which starts as all zeros. The host reads the outcome and the two fields
// after it.
struct State : Outcome {
  int is_done;
  int last_list;  // how many knots the longest list of the last step had
  int sifts_of_imf;
  // Gathered during a step with integer atomics, whose result does not depend on their order.
  int varies, n_envelopes, longest_streak, has_balance, n_failures, longest_list;
};

// The sum of a warp's scores under Rilling's rule, or more than `allowed` if one sample's is.
GPUEMD_INLINE int score_of_warp(const StopRule& rule, int score) {
  const int n_failures = count_bits(__ballot_sync(~0u, score > 0));
  return __ballot_sync(~0u, score > rule.allowed) ? rule.allowed + 1 : n_failures;
}

// What `apply` is to do to a signal.
struct Action {
  int n_envelopes;  // subtract the sum of this many envelopes, divided by it; 0 for none
  int imf;          // then store the candidate as the IMF of this index; -1 for not yet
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
