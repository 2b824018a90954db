// Extrema of a projection, found 32 samples at a time from the signs of its steps.
#pragma once

#include "common/portable.hpp"

namespace gpuemd {

// The steps of a projection p in one word of 32 samples. Step t leads from p[t] to p[t + 1]. A step
// that neither rises nor falls is flat, and so are all steps past the last sample.
struct Steps {
  u32 rise, fall;
};

// The steps at which the projection turns down or up. Flat steps are ignored.
struct Turns {
  u32 down, up;
};

// A projection with fewer extrema has no envelopes.
constexpr int kMinExtrema = 3;

// The last step before step t that is not flat, or -1.
GPUEMD_INLINE int last_move(const Steps* steps, int t) {
  int word = t / kWordBits;
  u32 moves = (steps[word].rise | steps[word].fall) & bits_below(t % kWordBits);
  while (moves == 0 && word > 0) {
    --word;
    moves = steps[word].rise | steps[word].fall;
  }
  return moves ? word * kWordBits + highest_bit(moves) : -1;
}

GPUEMD_INLINE Turns turns_in_word(const Steps* steps, int word) {
  const Steps here = steps[word];
  const u32 flat = ~(here.rise | here.fall);
  if (flat == ~0u) return {0, 0};

  u32 after_rise = here.rise << 1, after_fall = here.fall << 1;
  const int before = last_move(steps, word * kWordBits);
  if (before >= 0) {
    after_rise |= steps[before / kWordBits].rise >> (before % kWordBits) & 1u;
    after_fall |= steps[before / kWordBits].fall >> (before % kWordBits) & 1u;
  }
  // The addition carries each bit across a run of flat steps, to the move that ends the run.
  return {(after_rise + flat) & here.fall, (after_fall + flat) & here.rise};
}

// The position of a turn's extremum. A flat top counts once, at its middle. If the top has two
// middle samples, `round_up` picks the later one.
GPUEMD_INLINE int extremum_at(const Steps* steps, int turn, bool round_up) {
  return (last_move(steps, turn) + 1 + turn + round_up) / 2;
}

// Writes the extrema of a word's turns, and returns the list's new end.
GPUEMD_INLINE int* append_extrema(int* list, u32 turns, int word, const Steps* steps,
                                  bool round_up) {
  for (; turns; turns &= turns - 1)
    *list++ = extremum_at(steps, word * kWordBits + lowest_bit(turns), round_up);
  return list;
}

// Zero crossings that end in a word, from the mask of the samples that are positive.
GPUEMD_INLINE int crossings_in_word(const u32* positive, int word, int n_times) {
  const u32 before = word > 0 ? positive[word - 1] >> 31 : positive[0] & 1u;
  const u32 in_signal = bits_through(lesser(n_times - 1 - word * kWordBits, 31));
  return count_bits((positive[word] ^ (positive[word] << 1 | before)) & in_signal);
}

}  // namespace gpuemd
