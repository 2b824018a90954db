// The tests of the stop rules. Each is made on a candidate before its mean is subtracted. Under
// Cauchy's rule, the mean of the candidate that passes is still subtracted.
#pragma once

#include "common/portable.hpp"

namespace gpuemd {

// Numbered as in gpuemd/backends/stop.py.
enum StopKind : int { kRilling = 0, kSNumber = 1, kFixedSifts = 2, kCauchy = 3 };

struct StopRule {
  int kind;
  int max_sifts;  // the count for kFixedSifts, the iteration limit for the others
  int s_number;
  int allowed;  // samples on which the mean may exceed `threshold`
  double threshold, peak_threshold;
  int needs_balance;  // whether Rilling's rule also asks that some projection is_balanced
};

// Huang's condition on an IMF: it has as many zero crossings as extrema, give or take one.
GPUEMD_INLINE bool is_balanced(int n_extrema, int n_crossings) {
  return n_extrema - n_crossings <= 1 && n_crossings - n_extrema <= 1;
}

// One sample's score under Rilling's rule. A candidate passes if its samples' scores add up to no
// more than `allowed`. A sample above the peak threshold scores more than that on its own.
template <class Real>
GPUEMD_INLINE int rilling_score(const StopRule& rule, Real mean, Real amplitude) {
  return mean > Real(rule.peak_threshold) * amplitude ? rule.allowed + 1
                                                      : mean > Real(rule.threshold) * amplitude;
}

// Cauchy's rule: the sums of the squares of the local mean and of the candidate.
template <class Real> struct Energies {
  Real mean, candidate;

  GPUEMD_INLINE void operator+=(const Energies& other) {
    mean += other.mean, candidate += other.candidate;
  }
  GPUEMD_INLINE bool is_small(const StopRule& rule) const {
    return mean < Real(rule.threshold) * candidate;
  }
};

// The S-number rule for one projection: the sifts in a row that left its counts balanced and
// unchanged.
struct Streak {
  int extrema, crossings, length;

  GPUEMD_INLINE void update(int n_extrema, int n_crossings, bool first_sift) {
    const bool balanced = is_balanced(n_extrema, n_crossings);
    const bool unchanged = !first_sift && n_extrema == extrema && n_crossings == crossings;
    *this = {n_extrema, n_crossings, balanced && unchanged ? length + 1 : 0};
  }
};

}  // namespace gpuemd
