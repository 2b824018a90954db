// From the steps of one projection to lists of its maxima and minima.
#pragma once

#include <memory>

#include "common/extrema.hpp"
#include "common/mirror.hpp"

namespace gpuemd::cpu {

class Extrema {
 public:
  Knots upper{}, lower{};  // the maxima and the minima; mirror() then makes knots of them
  int count = 0;           // before mirroring

  // Left uninitialised, so that the pages which a smooth signal never reaches cost nothing.
  explicit Extrema(int n_times)
      : capacity_(knot_capacity(n_times)), storage_(new int[2 * i64(capacity_)]) {}

  bool has_envelopes() const { return count >= kMinExtrema; }

  void find(const Steps* steps, int n_words) {
    upper.at = storage_.get() + kMirrored;
    lower.at = upper.at + capacity_;
    int *maxima = upper.at, *minima = lower.at;
    u32 after_flat = 0;
    for (int word = 0; word < n_words; ++word) {
      const Turns turns = turns_in_word(steps, word);
      const u32 flat = ~(steps[word].rise | steps[word].fall);
      const bool has_flat_top = (turns.down | turns.up) & (flat << 1 | after_flat);
      after_flat = flat >> 31;
      maxima = append(maxima, turns.down, word, has_flat_top ? steps : nullptr);
      minima = append(minima, turns.up, word, has_flat_top ? steps : nullptr);
    }
    upper.count = int(maxima - upper.at);
    lower.count = int(minima - lower.at);
    count = upper.count + lower.count;
  }

 private:
  static GPUEMD_INLINE int* append(int* list, u32 turns, int word, const Steps* flat_tops) {
    for (; turns; turns &= turns - 1) {
      const int t = word * kWordBits + lowest_bit(turns);
      *list++ = flat_tops ? extremum_at(flat_tops, t) : t;
    }
    return list;
  }

  int capacity_;
  std::unique_ptr<int[]> storage_;
};

}  // namespace gpuemd::cpu
