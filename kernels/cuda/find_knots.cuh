// From each projection's steps to the knots of its two envelopes, in one list for each signal. The
// envelopes enter the list in no fixed order. That changes no result, since each is solved alone.
//
// The work has five phases, and each needs the whole of the one before. One block does them all for
// a short projection. A long one is cut into segments, with a block for each, so that a single
// recording fills the device. The host then launches the kernel once for each phase.
#pragma once

#include "cuda/knots.cuh"
#include "cuda/projection.cuh"

namespace gpuemd {

constexpr int kMaxKnotThreads = 256;

enum Phase : int { kCount = 1, kReserve = 2, kList = 4, kMirror = 8, kIndex = 16 };

// Turns each segment's counts into those of the segments before it, and makes room in the list.
GPUEMD_INLINE Envelopes reserve(Counts* segments, int n_segments, State& state, Streak& streak,
                                int* n_knots) {
  Counts total{};
  for (int i = 0; i < n_segments; ++i) {
    const Counts own = segments[i];
    segments[i] = total;
    total += own;
  }
  streak.update(total.extrema(), total.crossings, state.sifts_of_imf == 0);
  Envelopes envelopes{0, total.maxima, total.minima};
  if (!envelopes.exist()) return envelopes;
  envelopes.start = atomicAdd(n_knots, envelopes.n_slots());
  atomicAdd(&state.n_envelopes, 2);
  atomicMax(&state.longest_streak, streak.length);
  atomicMax(&state.longest_list, envelopes.start + envelopes.n_slots());
  if (is_balanced(total.extrema(), total.crossings)) atomicMax(&state.has_balance, 1);
  return envelopes;
}

// A block for each segment of each direction of the pass. Each thread takes a run of words.
extern "C" __global__ void __launch_bounds__(kMaxKnotThreads, 3)
    find_knots(Shape shape, int phases, int n_segments, int round_up, const int* active,
               State* states, const Real* candidates, const Real* directions,
               const Steps* all_steps, const u32* all_signs, Streak* streaks, Counts* all_segments,
               Envelopes* all_envelopes, int* n_knots, int* all_positions, int* all_sources,
               PieceWord* pieces) {
  __shared__ Counts counts[kMaxKnotThreads];

  BlockIndex block;
  const int segment = block.take(n_segments), in_pass = block.take(shape.pass_size);
  const int signal = active[block.rest], direction = shape.pass_first + in_pass;
  if (states[signal].is_done) return;

  const int n_threads = n_segments * blockDim.x, me = segment * blockDim.x + threadIdx.x;
  const int n_words = shape.n_words(), run = ceil_div(n_words, n_threads);
  const int first_word = lesser(me * run, n_words), end_word = lesser(first_word + run, n_words);
  const Steps* steps = all_steps + shape.words_of(signal, direction);
  const i64 slot = i64(signal) * shape.pass_capacity + in_pass;
  Counts* segments = all_segments + slot * n_segments;
  Envelopes& envelopes = all_envelopes[slot];
  int* positions = all_positions + i64(signal) * shape.max_knots();

  Counts before{};
  if (phases & (kCount | kList)) {
    const u32* signs = all_signs + shape.words_of(signal, direction);
    Counts mine{};
    for (int word = first_word; word < end_word; ++word)
      mine += count_in_word(steps, signs, word, shape.n_times);
    counts[threadIdx.x] = mine;
    __syncthreads();
    const Tally<Counts> tally(counts, blockDim.x, threadIdx.x);
    before = tally.before;
    if (phases & kCount && threadIdx.x == 0) segments[segment] = tally.total;
  }

  if (phases & kReserve && me == 0) {
    Streak& streak = streaks[i64(signal) * shape.n_directions + direction];
    envelopes = reserve(segments, n_segments, states[signal], streak, &n_knots[signal]);
  }
  __syncthreads();

  if (phases & kList && envelopes.exist()) {
    before += segments[segment];
    envelopes.list_extrema(positions, steps, first_word, end_word, before, round_up);
  }
  __syncthreads();

  if (phases & kMirror && me == 0 && envelopes.exist()) {
    const Real* x = candidates + signal * shape.signal_size();
    const Real* weights = directions + i64(direction) * shape.n_channels;
    envelopes.mirror_ends(positions, shape.n_times,
                          [&](int t) { return projection_at(shape, x, weights, t); });
  }
  __syncthreads();

  if (!(phases & kIndex)) return;
  if (!envelopes.exist()) {
    for (int word = me; word < 2 * n_words; word += n_threads)
      pieces[shape.pieces_of(signal, in_pass, 0) + word] = {0, kNoEnvelope};
    return;
  }
  int* sources = all_sources + i64(signal) * shape.max_knots();
  for (int envelope = 0; envelope < 2; ++envelope) {
    const Knots knots = envelopes.knots(positions, envelope);
    for (int i = me; i < knots.count; i += n_threads)
      sources[knots.at - positions + i] = knots.source(i);
    for (int word = me; word < n_words; word += n_threads)
      pieces[shape.pieces_of(signal, in_pass, envelope) + word] =
          index_word(knots, positions, word);
  }
}

}  // namespace gpuemd
