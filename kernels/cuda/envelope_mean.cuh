// The envelopes' sum and their distance, at every sample. A thread adds its directions one after
// the other, so each sum has one order, whatever the batch and the passes.
#pragma once

#include "cuda/layout.cuh"

namespace gpuemd {

// An envelope at one sample, as weights of the values and bends at two knots. They depend on the
// knots alone, so they are worked out once for all of a thread's channels.
struct Stencil {
  int piece, left_source, right_source;
  Real along, left_weight, right_weight;

  GPUEMD_INLINE Stencil(PieceWord word, const int* positions, const int* sources, int t)
      : piece(word.piece_at(t % kWordBits)),
        left_source(sources[piece]),
        right_source(sources[piece + 1]) {
    const Real u = Real(t - positions[piece]), v = Real(positions[piece + 1] - t);
    const Real per_gap = 1 / (u + v), sag = -u * v * per_gap;
    along = u * per_gap, left_weight = sag * (u + 2 * v), right_weight = sag * (2 * u + v);
  }

  GPUEMD_INLINE Real operator()(const Real* x, const Real* bends) const {
    const Real left = x[left_source];
    return left + along * (x[right_source] - left) + left_weight * bends[piece] +
           right_weight * bends[piece + 1];
  }
};

// Calls visit(upper, lower) for each direction of the pass that has envelopes.
template <class Visit>
GPUEMD_INLINE void for_directions(const Shape& shape, int signal, int t, const int* positions,
                                  const int* sources, const PieceWord* pieces, Visit visit) {
  positions += i64(signal) * shape.max_knots(), sources += i64(signal) * shape.max_knots();
  for (int k = 0; k < shape.pass_size; ++k) {
    const PieceWord upper = pieces[shape.pieces_of(signal, k, 0) + t / kWordBits];
    if (upper.piece_before == kNoEnvelope) continue;
    const PieceWord lower = pieces[shape.pieces_of(signal, k, 1) + t / kWordBits];
    visit(Stencil(upper, positions, sources, t), Stencil(lower, positions, sources, t));
  }
}

// A thread for each sample and group of channels. `sums` is laid out as the signals are.
extern "C" __global__ void __launch_bounds__(kThreads)
    add_means(Shape shape, const int* active, const State* states, const Real* candidates,
              const int* positions, const int* sources, const PieceWord* pieces,
              const Real* all_bends, Real* sums) {
  BlockIndex block;
  const int t = block.take(ceil_div(shape.n_times, kThreads)) * kThreads + threadIdx.x;
  const int first = block.take(ceil_div(shape.n_channels, kChannelGroup)) * kChannelGroup;
  const int signal = active[block.rest];
  if (states[signal].is_done || t >= shape.n_times) return;

  const i64 channel = i64(signal) * shape.n_channels + first;
  const int count = lesser(kChannelGroup, shape.n_channels - first);
  Real* out = sums + channel * shape.n_times + t;
  Real sum[kChannelGroup];
#pragma unroll
  for (int c = 0; c < kChannelGroup; ++c)
    sum[c] = c < count && shape.pass_first > 0 ? out[i64(c) * shape.n_times] : 0;

  for_directions(shape, signal, t, positions, sources, pieces, [&](Stencil upper, Stencil lower) {
    const Real* x = candidates + channel * shape.n_times;
    const Real* bends = all_bends + channel * shape.max_knots();
#pragma unroll
    for (int c = 0; c < kChannelGroup; ++c, x += shape.n_times, bends += shape.max_knots())
      if (c < count) sum[c] += upper(x, bends) + lower(x, bends);
  });

#pragma unroll
  for (int c = 0; c < kChannelGroup; ++c)
    if (c < count) out[i64(c) * shape.n_times] = sum[c];
}

// For Rilling's rule alone; a thread for each sample. `distances` is [signal][time].
//
// Signals run fastest through the grid. In a large batch, a signal's later samples thus start when
// its first have been scored, and stop at once if those have already failed the rule.
extern "C" __global__ void __launch_bounds__(kThreads)
    add_amplitudes(Shape shape, StopRule rule, const int* active, State* states,
                   const Real* candidates, const int* positions, const int* sources,
                   const PieceWord* pieces, const Real* all_bends, const Real* sums,
                   Real* distances) {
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
    for_directions(shape, signal, t, positions, sources, pieces, [&](Stencil upper, Stencil lower) {
      const Real* x = candidates + channel * shape.n_times;
      const Real* bends = all_bends + channel * shape.max_knots();
      Real square = 0;
      for (int c = 0; c < shape.n_channels; ++c, x += shape.n_times, bends += shape.max_knots()) {
        const Real apart = upper(x, bends) - lower(x, bends);
        square += apart * apart;
      }
      distance += sqrt(square);
    });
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

  const int n_failures = count_bits(__ballot_sync(~0u, score > 0));
  const bool is_decisive = __ballot_sync(~0u, score > rule.allowed);
  if (is_first_lane && is_decisive) atomicMax(&state.n_failures, rule.allowed + 1);
  else if (is_first_lane && n_failures) atomicAdd(&state.n_failures, n_failures);
}

}  // namespace gpuemd
