// From a projection's steps to the knots of its two envelopes.
//
// All knots of a signal's pass go into one list, [signal][knot], so that solve_splines has no idle
// threads however short the single envelopes are. Positions rise within an envelope, so wherever
// they do not, another begins. Envelopes land in the list in no fixed order, which changes no bit
// of any: nothing couples them.
#pragma once

#include "cuda/projection.cuh"

namespace gpuemd {

constexpr int kMaxKnotThreads = 256;

struct Counts {
  int maxima, minima, crossings;

  GPUEMD_INLINE void operator+=(const Counts& other) {
    maxima += other.maxima, minima += other.minima, crossings += other.crossings;
  }
};

// Slots that mirroring left free repeat the outermost knot, which parts them from the envelope.
GPUEMD_INLINE void fill_spare_slots(const Knots& knots, int* begin, int* end) {
  for (int* slot = begin; slot < knots.at; ++slot) *slot = knots.at[0];
  for (int* slot = knots.at + knots.count; slot < end; ++slot) *slot = knots.at[knots.count - 1];
}

// Pieces are numbered by their left knot's place in the signal's list, which starts at `list`.
GPUEMD_INLINE PieceWord index_word(const Knots& knots, const int* list, int word) {
  int i = lesser(greater(knots.count_before(word * kWordBits), 1), knots.count - 1);
  PieceWord result{0, int(knots.at - list) + i - 1};
  for (; i < knots.count - 1 && knots.at[i] < (word + 1) * kWordBits; ++i)
    result.knots |= 1u << knots.at[i] % kWordBits;
  return result;
}

// A block for each direction of the pass; each thread takes a run of words.
extern "C" __global__ void __launch_bounds__(kMaxKnotThreads, 1)
    find_knots(Shape shape, int round_up, const int* active, State* states, const Real* candidates,
               const Real* directions, const Steps* all_steps, const u32* all_signs,
               Streak* streaks, int* n_knots, int* all_positions, int* all_sources,
               PieceWord* pieces) {
  __shared__ Counts counts[kMaxKnotThreads];
  __shared__ Knots envelopes[2];
  __shared__ int start;

  BlockIndex block;
  const int in_pass = block.take(shape.pass_size), direction = shape.pass_first + in_pass;
  const int signal = active[block.rest], me = threadIdx.x, n_threads = blockDim.x;
  State& state = states[signal];
  if (state.is_done) return;

  const Steps* steps = all_steps + shape.words_of(signal, direction);
  const u32* signs = all_signs + shape.words_of(signal, direction);
  const int n_words = shape.n_words(), run = ceil_div(n_words, n_threads);
  const int first_word = lesser(me * run, n_words), end_word = lesser(first_word + run, n_words);
  Counts mine{};
  for (int word = first_word; word < end_word; ++word) {
    const Turns turns = turns_in_word(steps, word);
    mine += {count_bits(turns.down), count_bits(turns.up),
             crossings_in_word(signs, word, shape.n_times)};
  }
  counts[me] = mine;
  __syncthreads();

  Counts before{}, total{};
  for (int other = 0; other < n_threads; ++other) {
    if (other == me) before = total;
    total += counts[other];
  }
  const int n_extrema = total.maxima + total.minima;
  if (me == 0) {
    Streak& streak = streaks[i64(signal) * shape.n_directions + direction];
    streak.update(n_extrema, total.crossings, state.sifts_of_imf == 0);
    if (n_extrema >= kMinExtrema) {
      atomicAdd(&state.n_envelopes, 2);
      atomicMax(&state.longest_streak, streak.length);
      if (is_balanced(n_extrema, total.crossings)) atomicMax(&state.has_balance, 1);
      start = atomicAdd(&n_knots[signal], n_extrema + 4 * kMirrored);
    }
  }
  if (n_extrema < kMinExtrema) {
    for (int word = me; word < n_words; word += n_threads)
      pieces[shape.pieces_of(signal, in_pass, 0) + word] = {0, kNoEnvelope};
    return;
  }
  __syncthreads();

  int* positions = all_positions + i64(signal) * shape.max_knots();
  int* maxima = positions + start + kMirrored;
  int* minima = maxima + total.maxima + 2 * kMirrored;
  int *next_maximum = maxima + before.maxima, *next_minimum = minima + before.minima;
  for (int word = first_word; word < end_word; ++word) {
    const Turns turns = turns_in_word(steps, word);
    next_maximum = append_extrema(next_maximum, turns.down, word, steps, round_up);
    next_minimum = append_extrema(next_minimum, turns.up, word, steps, round_up);
  }
  __syncthreads();

  if (me == 0) {
    const Real* x = candidates + signal * shape.signal_size();
    const Real* weights = directions + i64(direction) * shape.n_channels;
    Knots upper{maxima, total.maxima, 0, 0}, lower{minima, total.minima, 0, 0};
    mirror(upper, lower, shape.n_times, [&](int t) { return projection_at(shape, x, weights, t); });
    fill_spare_slots(upper, maxima - kMirrored, maxima + total.maxima + kMirrored);
    fill_spare_slots(lower, minima - kMirrored, minima + total.minima + kMirrored);
    envelopes[0] = upper, envelopes[1] = lower;
  }
  __syncthreads();

  int* sources = all_sources + i64(signal) * shape.max_knots();
  for (int envelope = 0; envelope < 2; ++envelope) {
    const Knots knots = envelopes[envelope];
    for (int i = me; i < knots.count; i += n_threads)
      sources[knots.at - positions + i] = knots.source(i);
    for (int word = me; word < n_words; word += n_threads)
      pieces[shape.pieces_of(signal, in_pass, envelope) + word] =
          index_word(knots, positions, word);
  }
}

}  // namespace gpuemd
