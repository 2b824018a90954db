// The whole EMD of a short one-channel signal, by one block and in one launch.
//
// The signal and its knots stay in shared memory from the first sift to the last. Global memory
// sees only the input, each finished IMF and the remainder. Thread i owns the samples i, i + 256,
// and so on, so a warp's 32 samples are one word of bits.
#pragma once

#include "cuda/knots.cuh"
#include "cuda/pchip.cuh"
#include "cuda/spline.cuh"

namespace gpuemd {

// As many samples as fit the 48 KiB of shared memory that every card gives a block.
constexpr int kSamplesPerThread = sizeof(Real) == 8 ? 7 : 13;
constexpr int kWarps = kSplineThreads / kWordBits;

class ShortSifter {
 public:
  // The part of shared memory whose size does not depend on the signal's length.
  struct Fixed {
    Exchange<2>::Boards boards;
    Envelopes envelopes;
    int failures[kWarps];
  };

  Real* const candidate;

  // gpuemd/backends/cuda/short_signals.py adds up the same arrays to size `memory`.
  GPUEMD_INLINE ShortSifter(int n_times, bool is_pchip, Fixed& fixed, void* memory)
      : candidate(static_cast<Real*>(memory)),
        n_times_(n_times),
        n_words_(ceil_div(n_times, kWordBits)),
        is_pchip_(is_pchip),
        fixed_(fixed),
        exchange_(fixed.boards),
        curvatures_(candidate + n_times),
        positions_(reinterpret_cast<int*>(curvatures_ + 2 * knot_capacity(n_times))),
        steps_(reinterpret_cast<Steps*>(positions_ + 2 * knot_capacity(n_times))),
        signs_(reinterpret_cast<u32*>(steps_ + n_words_)),
        counts_(reinterpret_cast<Counts*>(signs_ + n_words_)),
        pieces_(reinterpret_cast<PieceWord*>(counts_ + n_words_)) {}

  // Sifts the candidate into an IMF, and returns the number of sifts. Returns -1 if it has no IMF.
  // Every thread computes every decision for itself, so all take the same path.
  GPUEMD_INLINE int sift(const StopRule& rule, Real floor, bool round_up) {
    Streak streak{};
    for (int n = 0; n < rule.max_sifts; ++n) {
      __syncthreads();
      if (n == 0 && !varies(floor)) return -1;
      const Tally<Counts> counts = count_extrema();
      const int n_extrema = counts.total.extrema();
      if (n_extrema < kMinExtrema) return n > 0 ? n : -1;
      streak.update(n_extrema, counts.total.crossings, n == 0);
      if (rule.kind == kSNumber && streak.length >= rule.s_number) return n;

      list_knots(counts, round_up);
      solve();
      Real mean[kSamplesPerThread];
      const bool is_small = measure(rule, mean) <= rule.allowed && rule.kind == kRilling;
      if (is_small && (!rule.needs_balance || is_balanced(n_extrema, streak.crossings))) return n;
      const bool is_last = rule.kind == kCauchy && energies(mean).is_small(rule);
#pragma unroll
      for (int i = 0; i < kSamplesPerThread; ++i)
        if (sample(i) < n_times_) candidate[sample(i)] -= mean[i];
      if (is_last) return n + 1;
    }
    return rule.max_sifts;
  }

 private:
  static GPUEMD_INLINE int sample(int i) { return i * kSplineThreads + int(threadIdx.x); }

  // Whether the candidate spans more than `floor`. The second sample nearly always shows it.
  GPUEMD_INLINE bool varies(Real floor) const {
    Real low = candidate[0], high = low;
    for (int t = 1; t < n_times_ && !(high - low > floor); ++t)
      low = lesser(low, candidate[t]), high = greater(high, candidate[t]);
    return high - low > floor;
  }

  // Thread i takes word i.
  GPUEMD_INLINE Tally<Counts> count_extrema() {
    for (int t = threadIdx.x; t < n_words_ * kWordBits; t += kSplineThreads) {
      const Real here = candidate[lesser(t, n_times_ - 1)];
      const Real next = candidate[lesser(t + 1, n_times_ - 1)];
      const Steps steps{__ballot_sync(~0u, next > here), __ballot_sync(~0u, next < here)};
      const u32 positive = __ballot_sync(~0u, here > 0);
      if (t % kWordBits == 0) steps_[t / kWordBits] = steps, signs_[t / kWordBits] = positive;
    }
    __syncthreads();
    const int word = threadIdx.x;
    if (word < n_words_) counts_[word] = count_in_word(steps_, signs_, word, n_times_);
    __syncthreads();
    return Tally<Counts>(counts_, n_words_, word);
  }

  GPUEMD_INLINE void list_knots(const Tally<Counts>& counts, bool round_up) {
    const int word = threadIdx.x;
    Envelopes envelopes{0, counts.total.maxima, counts.total.minima};
    if (word < n_words_)
      envelopes.list_extrema(positions_, steps_, word, word + 1, counts.before, round_up);
    __syncthreads();
    if (threadIdx.x == 0) {
      envelopes.mirror_ends(positions_, n_times_, [&](int t) { return candidate[t]; });
      fixed_.envelopes = envelopes;
    }
    __syncthreads();
    for (int i = threadIdx.x; i < 2 * n_words_; i += kSplineThreads) {
      const Knots knots = fixed_.envelopes.knots(positions_, i / n_words_);
      pieces_[i] = index_word(knots, positions_, i % n_words_);
    }
  }

  GPUEMD_INLINE Real value(int knot) const {
    const Envelopes& envelopes = fixed_.envelopes;
    return candidate[Knots{positions_, 0, envelopes.left_axis, envelopes.right_axis}.source(knot)];
  }

  GPUEMD_INLINE void solve() {
    const int count = fixed_.envelopes.n_slots();
    for (int i = threadIdx.x; is_pchip_ && i < count; i += kSplineThreads)
      curvatures_[i] = tangent_at(positions_, count, i, [&](int knot) { return value(knot); });
    for (int first = 0; !is_pchip_ && first < count; first += kKnotsPerBlock) {
      const SplineKnot knot(positions_, count, first, exchange_);
      const int i = knot.index;
      Real curvature[1] = {};
      if (knot.is_inner) curvature[0] = knot.change_of_slope(value(i - 1), value(i), value(i + 1));
      knot.solve(curvature, exchange_);
      if (knot.is_mine) curvatures_[i] = curvature[0];
    }
    __syncthreads();
  }

  GPUEMD_INLINE Real envelope_at(int envelope, int t) const {
    const Stencil stencil(pieces_[envelope * n_words_ + t / kWordBits], positions_, t, is_pchip_);
    const int i = stencil.piece;
    return stencil({value(i), curvatures_[i]}, {value(i + 1), curvatures_[i + 1]});
  }

  // Finds the local mean at this thread's samples, and returns the block's score under Rilling's
  // rule. The mean waits in registers, because other threads still read the candidate.
  GPUEMD_INLINE int measure(const StopRule& rule, Real (&mean)[kSamplesPerThread]) {
    int failures = 0;
#pragma unroll
    for (int i = 0; i < kSamplesPerThread; ++i) {
      if (sample(i) >= n_words_ * kWordBits) break;
      int score = 0;
      if (sample(i) < n_times_) {
        const Real upper = envelope_at(0, sample(i)), lower = envelope_at(1, sample(i));
        mean[i] = (upper + lower) / 2;
        score = rilling_score(rule, fabs(upper + lower), fabs(upper - lower));
      }
      if (rule.kind == kRilling) failures += score_of_warp(rule, score);
    }
    if (threadIdx.x % kWordBits == 0) fixed_.failures[threadIdx.x / kWordBits] = failures;
    __syncthreads();
    return Tally<int>(fixed_.failures, kWarps, 0).total;
  }

  // The whole block's sums for Cauchy's rule.
  GPUEMD_INLINE Energies<Real> energies(const Real (&mean)[kSamplesPerThread]) {
    Real mine[2] = {};
#pragma unroll
    for (int i = 0; i < kSamplesPerThread; ++i)
      if (sample(i) < n_times_)
        mine[0] += mean[i] * mean[i], mine[1] += candidate[sample(i)] * candidate[sample(i)];
    exchange_.post(mine);
    Energies<Real> total{};
    for (int apart = -int(threadIdx.x); apart < kSplineThreads - int(threadIdx.x); ++apart)
      total += {exchange_.of(apart, 0), exchange_.of(apart, 1)};
    return total;
  }

  const int n_times_, n_words_;
  const bool is_pchip_;
  Fixed& fixed_;
  Exchange<2> exchange_;
  Real* const curvatures_;   // [knot]
  int* const positions_;     // [knot]
  Steps* const steps_;       // [word]
  u32* const signs_;         // [word]
  Counts* const counts_;     // [word]
  PieceWord* const pieces_;  // [upper, lower][word]
};

// A block for each signal. `imfs` is [IMF][signal][time], and need not be zeroed.
extern "C" __global__ void __launch_bounds__(kSplineThreads, 2)
    sift_short_signals(int n_signals, int n_times, int imf_capacity, StopRule rule, int round_up,
                       int is_pchip, const Real* signals, const Real* floors, Real* imfs,
                       Real* residues, Outcome* outcomes) {
  __shared__ ShortSifter::Fixed fixed;
  ShortSifter sifter(n_times, is_pchip, fixed, dynamic_shared_memory());

  const i64 signal = blockIdx.x;
  const auto imf = [&](int i) { return imfs + (i64(i) * n_signals + signal) * n_times; };
  Real* remainder = residues + signal * n_times;
  for (int t = threadIdx.x; t < n_times; t += kSplineThreads)
    sifter.candidate[t] = remainder[t] = signals[signal * n_times + t];

  Outcome outcome{};
  for (; outcome.n_imfs < imf_capacity; ++outcome.n_imfs) {
    const int n_sifts = sifter.sift(rule, floors[signal], round_up);
    if (n_sifts < 0) break;
    outcome.n_sifts += n_sifts;
    outcome.hit_limit |= n_sifts == rule.max_sifts && rule.kind != kFixedSifts;
    for (int t = threadIdx.x; t < n_times; t += kSplineThreads) {
      imf(outcome.n_imfs)[t] = sifter.candidate[t];
      sifter.candidate[t] = remainder[t] -= sifter.candidate[t];
    }
  }
  for (int unused = outcome.n_imfs; unused < imf_capacity; ++unused)
    for (int t = threadIdx.x; t < n_times; t += kSplineThreads) imf(unused)[t] = 0;
  if (threadIdx.x == 0) outcomes[signal] = outcome;
}

}  // namespace gpuemd
