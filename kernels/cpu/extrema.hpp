// From the steps of one projection to lists of its maxima and minima.
#pragma once

#include <memory>

#include "common/extrema.hpp"
#include "common/mirror.hpp"
#include "cpu/simd.hpp"

namespace gpuemd::cpu {

// Two maxima are never neighbours, and nor are two minima. So eight samples hold at most four.
constexpr int kPerByte = 4;
typedef int Positions __attribute__((vector_size(kPerByte * sizeof(int))));

inline const struct BitPositions {
  Positions of[256] = {};

  BitPositions() {
    for (u32 byte = 0; byte < 256; ++byte)
      for (u32 bits = byte, i = 0; bits && i < kPerByte; bits &= bits - 1)
        of[byte][i++] = lowest_bit(bits);
  }
} kBitPositions;

class Extrema {
 public:
  Knots upper{}, lower{};  // the maxima and the minima; mirror() then makes knots of them
  int count = 0;           // before mirroring

  // Left uninitialised, so that the pages which a smooth signal never reaches cost nothing.
  explicit Extrema(int n_times)
      : capacity_(knot_capacity(n_times) + kPerByte), storage_(new int[2 * i64(capacity_)]) {}

  bool has_envelopes() const { return count >= kMinExtrema; }

  void find(const Steps* steps, int n_words, bool round_up) {
    upper.at = storage_.get() + kMirrored;
    lower.at = upper.at + capacity_;
    int *maxima = upper.at, *minima = lower.at;
    // The last sift's count tells whether most words will have no turn, which is then worth a test.
    const bool is_sparse = count < n_words;
    for (int word = 0; word < n_words; ++word) {
      const Steps here = steps[word], before = word > 0 ? steps[word - 1] : Steps{};
      const u32 after_rise = here.rise << 1 | before.rise >> 31;
      const u32 after_fall = here.fall << 1 | before.fall >> 31;
      const u32 after_flat = ~(after_rise | after_fall | u32(word == 0));
      if (after_flat & (here.rise | here.fall)) {  // a move after a flat step may end a flat top
        const Turns turns = turns_in_word(steps, word);
        maxima = append_extrema(maxima, turns.down, word, steps, round_up);
        minima = append_extrema(minima, turns.up, word, steps, round_up);
      } else if (!is_sparse || (after_rise & here.fall) | (after_fall & here.rise)) {
        maxima = append_turns(maxima, after_rise & here.fall, word);
        minima = append_turns(minima, after_fall & here.rise, word);
      }
    }
    upper.count = int(maxima - upper.at);
    lower.count = int(minima - lower.at);
    count = upper.count + lower.count;
  }

 private:
  // Where there is no flat top, each turn is an extremum. The positions of a byte's turns come from
  // a table, and the next byte overwrites the unused entries. A loop over the bits would be slower,
  // because its end would be mispredicted in every word.
  static GPUEMD_INLINE int* append_turns(int* list, u32 turns, int word) {
    GPUEMD_UNROLL
    for (int shift = 0; shift < kWordBits; shift += 8) {
      const u32 byte = turns >> shift & 0xFF;
      const Positions positions = kBitPositions.of[byte] + (word * kWordBits + shift);
      std::memcpy(list, &positions, sizeof positions);
      list += count_bits(byte);
    }
    return list;
  }

  int capacity_;
  std::unique_ptr<int[]> storage_;
};

}  // namespace gpuemd::cpu
