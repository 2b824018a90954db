// Lists of knots, as the threads of a block build them from a projection's steps.
//
// A list holds envelopes one after the other, so that the spline solver has no idle threads however
// short each envelope is. Positions rise within an envelope, and wherever they do not, the next
// one begins. Every envelope has kMirrored spare slots at both ends, for mirroring to fill.
#pragma once

#include "cuda/layout.cuh"

namespace gpuemd {

struct Counts {
  int maxima, minima, crossings;

  GPUEMD_INLINE int extrema() const { return maxima + minima; }
  GPUEMD_INLINE void operator+=(const Counts& other) {
    maxima += other.maxima, minima += other.minima, crossings += other.crossings;
  }
};

GPUEMD_INLINE Counts count_in_word(const Steps* steps, const u32* signs, int word, int n_times) {
  const Turns turns = turns_in_word(steps, word);
  return {count_bits(turns.down), count_bits(turns.up), crossings_in_word(signs, word, n_times)};
}

// The sum of n counts, and the sum of those that come before number `mine`.
template <class T> struct Tally {
  T before{}, total{};

  GPUEMD_INLINE Tally(const T* counts, int n, int mine) {
#pragma unroll 4
    for (int i = 0; i < n; ++i) {
      if (i == mine) before = total;
      total += counts[i];
    }
  }
};

// Where the two envelopes of one projection lie in a list.
struct Envelopes {
  int start, n_maxima, n_minima;
  // These are set by mirror_ends. The first index is the envelope: upper, lower.
  int first[2], count[2], left_axis, right_axis;

  GPUEMD_INLINE bool exist() const { return n_maxima + n_minima >= kMinExtrema; }
  GPUEMD_INLINE int n_slots() const { return n_maxima + n_minima + 4 * kMirrored; }
  GPUEMD_INLINE int* maxima(int* list) const { return list + start + kMirrored; }
  GPUEMD_INLINE int* minima(int* list) const { return maxima(list) + n_maxima + 2 * kMirrored; }
  GPUEMD_INLINE Knots knots(int* list, int envelope) const {
    return {list + first[envelope], count[envelope], left_axis, right_axis};
  }

  // Writes the extrema of some words, given how many extrema come before them.
  GPUEMD_INLINE void list_extrema(int* list, const Steps* steps, int first_word, int end_word,
                                  Counts before, bool round_up) const {
    int *next_maximum = maxima(list) + before.maxima, *next_minimum = minima(list) + before.minima;
    for (int word = first_word; word < end_word; ++word) {
      const Turns turns = turns_in_word(steps, word);
      next_maximum = append_extrema(next_maximum, turns.down, word, steps, round_up);
      next_minimum = append_extrema(next_minimum, turns.up, word, steps, round_up);
    }
  }

  // For one thread, once all extrema are listed. p(t) is the projection at sample t.
  template <class Projection> GPUEMD_INLINE void mirror_ends(int* list, int n_times, Projection p) {
    Knots upper{maxima(list), n_maxima, 0, 0}, lower{minima(list), n_minima, 0, 0};
    mirror(upper, lower, n_times, p);
    fill_spare_slots(upper, maxima(list), n_maxima);
    fill_spare_slots(lower, minima(list), n_minima);
    first[0] = int(upper.at - list), first[1] = int(lower.at - list);
    count[0] = upper.count, count[1] = lower.count;
    left_axis = upper.left_axis, right_axis = upper.right_axis;
  }

  // Slots that mirroring left free repeat the outermost knot. That separates them from the
  // envelope.
  static GPUEMD_INLINE void fill_spare_slots(const Knots& knots, int* extrema, int n_extrema) {
    for (int* slot = extrema - kMirrored; slot < knots.at; ++slot) *slot = knots.at[0];
    for (int* slot = knots.at + knots.count; slot < extrema + n_extrema + kMirrored; ++slot)
      *slot = knots.at[knots.count - 1];
  }
};

// Pieces are numbered by their left knot's place in the list.
GPUEMD_INLINE PieceWord index_word(const Knots& knots, const int* list, int word) {
  int i = lesser(greater(knots.count_before(word * kWordBits), 1), knots.count - 1);
  PieceWord result{0, int(knots.at - list) + i - 1};
  for (; i < knots.count - 1 && knots.at[i] < (word + 1) * kWordBits; ++i)
    result.knots |= 1u << knots.at[i] % kWordBits;
  return result;
}

}  // namespace gpuemd
