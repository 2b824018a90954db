// The envelopes' sum and their distance, at every sample. A thread adds its directions one after
// the other, so each sum has one order, whatever the batch and the passes.
#pragma once

#include "cuda/spline.cuh"

namespace gpuemd {

// An envelope at one sample. Channels are counted from the first of the thread's group.
struct EnvelopeSample {
  Stencil stencil;
  const KnotValue *left, *right;

  GPUEMD_INLINE EnvelopeSample(const Shape& shape, Stencil weights, const KnotValue* values)
      : stencil(weights),
        left(values + shape.value_index(weights.piece, 0)),
        right(values + shape.value_index(weights.piece + 1, 0)) {}

  GPUEMD_INLINE Real operator()(int channel) const {
    return stencil(left[channel * kTileKnots], right[channel * kTileKnots]);
  }
};

// Walks through the envelopes of one signal's pass, upper and lower in turn, at sample t.
class EnvelopesAt {
 public:
  GPUEMD_INLINE EnvelopesAt(const Shape& shape, int signal, int first_channel, int t,
                            const int* positions, const PieceWord* pieces, const Real* knot_values)
      : shape_(shape),
        t_(t),
        n_words_(shape.n_words()),
        positions_(positions + i64(signal) * shape.max_knots()),
        piece_(pieces + shape.pieces_of(signal, 0, 0) + t / kWordBits),
        values_(reinterpret_cast<const KnotValue*>(knot_values) + shape.values_of(signal) +
                shape.value_index(0, first_channel)) {}

  GPUEMD_INLINE bool exists() const { return piece_->piece_before != kNoEnvelope; }
  GPUEMD_INLINE EnvelopeSample sample(bool is_pchip) const {
    return EnvelopeSample(shape_, Stencil(*piece_, positions_, t_, is_pchip), values_);
  }
  GPUEMD_INLINE void advance() { piece_ += n_words_; }

 private:
  const Shape& shape_;
  const int t_, n_words_;
  const int* const positions_;
  const PieceWord* piece_;
  const KnotValue* const values_;
};

// Adds the pass's envelopes to the sums of `count` channels. The loop is compiled for each count up
// to kCount, so that it tests no channel and its sums are registers.
template <int kCount>
GPUEMD_INLINE void add_envelopes(const Shape& shape, EnvelopesAt envelopes, int count, Real* sums) {
  if constexpr (kCount > 1)
    if (count < kCount) return add_envelopes<kCount - 1>(shape, envelopes, count, sums);

  Real sum[kCount];
  const Real* before = sums;
#pragma unroll
  for (int c = 0; c < kCount; ++c, before += shape.n_times)
    sum[c] = shape.pass_first > 0 ? *before : 0;
#pragma unroll 1
  for (int n = 2 * shape.pass_size; n > 0; --n, envelopes.advance()) {
    if (!envelopes.exists()) continue;
    const EnvelopeSample envelope = envelopes.sample(kCount == 1 && shape.is_pchip);
#pragma unroll
    for (int c = 0; c < kCount; ++c) sum[c] += envelope(c);
  }
#pragma unroll
  for (int c = 0; c < kCount; ++c, sums += shape.n_times) *sums = sum[c];
}

// A thread for each sample and group of channels. `sums` is laid out as the signals are. Asking
// for six blocks on each multiprocessor keeps the compiler to 80 registers. In float32 that would
// spill a register on most cards, so there it may take more.
extern "C" __global__ void __launch_bounds__(kThreads, sizeof(Real) == 8 ? 6 : 4)
    add_means(Shape shape, const int* active, const State* states, const int* positions,
              const PieceWord* pieces, const Real* knot_values, Real* sums) {
  BlockIndex block;
  const int t = block.take(ceil_div(shape.n_times, kThreads)) * kThreads + threadIdx.x;
  const int first = block.take(ceil_div(shape.n_channels, kChannelGroup)) * kChannelGroup;
  const int signal = active[block.rest];
  if (states[signal].is_done || t >= shape.n_times) return;

  const EnvelopesAt envelopes(shape, signal, first, t, positions, pieces, knot_values);
  sums += (i64(signal) * shape.n_channels + first) * shape.n_times + t;
  add_envelopes<kChannelGroup>(shape, envelopes, shape.n_channels - first, sums);
}

// For Rilling's rule alone; a thread for each sample. `distances` is [signal][time].
//
// Signals run fastest through the grid. In a large batch, a signal's later samples thus start when
// its first have been scored, and stop at once if those have already failed the rule.
extern "C" __global__ void __launch_bounds__(kThreads, 6)
    add_amplitudes(Shape shape, StopRule rule, const int* active, State* states,
                   const int* positions, const PieceWord* pieces, const Real* knot_values,
                   const Real* sums, Real* distances) {
  BlockIndex block;
  const int signal = active[block.take(shape.n_active)];
  const int t = block.rest * kThreads + threadIdx.x;
  State& state = states[signal];
  if (state.is_done) return;
  const bool is_first_lane = t % kWordBits == 0;
  if (__ballot_sync(~0u, is_first_lane && atomicAdd(&state.n_failures, 0) > rule.allowed)) return;

  int score = 0;
  if (t < shape.n_times) {
    const i64 channel = i64(signal) * shape.n_channels, here = i64(signal) * shape.n_times + t;
    Real distance = shape.pass_first > 0 ? distances[here] : 0;
    EnvelopesAt envelopes(shape, signal, 0, t, positions, pieces, knot_values);
    for (int k = 0; k < shape.pass_size; ++k, envelopes.advance()) {
      if (!envelopes.exists()) {
        envelopes.advance();
        continue;
      }
      const EnvelopeSample upper = envelopes.sample(shape.is_pchip);
      envelopes.advance();
      const EnvelopeSample lower = envelopes.sample(shape.is_pchip);
      Real square = 0;
#pragma unroll 4
      for (int c = 0; c < shape.n_channels; ++c) {
        const Real apart = upper(c) - lower(c);
        square += apart * apart;
      }
      distance += sqrt(square);
    }
    distances[here] = distance;

    if (shape.is_last_pass()) {
      Real square = 0;
      for (int c = 0; c < shape.n_channels; ++c) {
        const Real sum = sums[(channel + c) * shape.n_times + t];
        square += sum * sum;
      }
      // Mean and amplitude are these over the number of envelopes, which cancels.
      score = rilling_score(rule, sqrt(square), distance);
    }
  }

  const int n_failures = score_of_warp(rule, score);
  if (is_first_lane && n_failures > rule.allowed) atomicMax(&state.n_failures, n_failures);
  else if (is_first_lane && n_failures) atomicAdd(&state.n_failures, n_failures);
}

}  // namespace gpuemd
