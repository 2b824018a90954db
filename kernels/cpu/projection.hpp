// Projections of a signal on its directions. Their values are never stored: the rest of a sift
// needs only where they rise, fall and are positive, which is three bits a sample.
#pragma once

#include <vector>

#include "common/extrema.hpp"
#include "cpu/signal.hpp"

namespace gpuemd::cpu {

template <class Real> class Projections {
 public:
  const int n_directions, n_words;

  // `directions` is [direction][channel]. Signs are found only if `with_signs`.
  Projections(const Real* directions, int count, int n_channels, int n_times, bool with_signs)
      : n_directions(count),
        n_words(ceil_div(n_times, kWordBits)),
        n_channels_(n_channels),
        weights_(i64(ceil_div(count, kLanes<Real>)) * n_channels),
        steps_(i64(count) * n_words),
        positive_(with_signs ? steps_.size() : 0) {
    for (int k = 0; k < count; ++k)
      for (int c = 0; c < n_channels; ++c)
        weights_[weight_index(k, c)][k % kLanes<Real>] = directions[i64(k) * n_channels + c];
  }

  const Steps* steps(int k) const { return &steps_[i64(k) * n_words]; }

  int count_crossings(int k, int n_times) const {
    int n = 0;
    for (int word = 0; word < n_words; ++word)
      n += crossings_in_word(&positive_[i64(k) * n_words], word, n_times);
    return n;
  }

  template <class V> Real value(const Signal<Real, V>& x, int k, i64 t) const {
    Real sum = 0;
    for (int c = 0; c < n_channels_; ++c)
      sum += rounded(weights_[weight_index(k, c)][k % kLanes<Real>] * x.channel(c)[t * x.kWidth]);
    return sum;
  }

  // Recorded samples are quantised, so their projections often tie, and rounding then decides where
  // an extremum lies. `as_recorded` turns fused multiply-adds off. The rounding is then that of the
  // NumPy backend and of other packages.
  template <class V> void update(const Signal<Real, V>& x, Tile tile, bool as_recorded) {
    for (int begin = tile.begin; begin < tile.end; begin += kStretch) {
      const Tile stretch{begin, std::min(begin + kStretch, tile.end)};
      if (as_recorded || !positive_.empty()) project<true>(x, stretch);
      else project<false>(x, stretch);
    }
    if (tile.end < x.n_times) return;
    const u32 in_signal = bits_below((x.n_times - 1) % kWordBits);
    for (int k = 1; k <= n_directions; ++k) {
      Steps& last = steps_[i64(k) * n_words - 1];
      last = {last.rise & in_signal, last.fall & in_signal};
    }
  }

 private:
  // Enough independent sums to keep the multiply-add units busy.
  static constexpr int kRun = 8;
  // Few enough samples to stay in cache while one direction after another reads them.
  static constexpr int kStretch = 224;

  i64 weight_index(int k, int c) const { return i64(k / kLanes<Real>) * n_channels_ + c; }

  // One channel is its own projection; the lanes are samples.
  template <bool kCareful> void project(const Signal<Real, Real>& x, Tile tile) {
    for (int word = tile.first_word(); word < tile.end_word(); ++word) {
      const Real* p = x.group(0) + word * kWordBits;
      u32 rise = 0, fall = 0, positive = 0;
      GPUEMD_UNROLL
      for (int i = 0; i < kWordBits; i += kLanes<Real>) {
        const Vector<Real> here = load(p + i), next = load(p + i + 1);
        rise |= lanes_above<Real>(next, here) << i;
        fall |= lanes_above<Real>(here, next) << i;
        if (kCareful) positive |= lanes_above<Real>(here, Vector<Real>{}) << i;
      }
      steps_[word] = {rise, fall};
      if (kCareful && !positive_.empty()) positive_[word] = positive;
    }
  }

  // A matrix product whose lanes are directions. Each lane gathers its own word of bits, so
  // nothing is transposed.
  template <bool kCareful, class V> void project(const Signal<Real, V>& x, Tile tile) {
    for (int k = 0; k < n_directions; k += kLanes<Real>) {
      Vector<Real> p[kRun];
      project_run<kCareful>(x, k, tile.begin, p);
      Vector<Real> here = p[0];
      for (int word = tile.first_word(); word < tile.end_word(); ++word) {
        Mask<Real> rise{}, fall{}, positive{}, bit = Mask<Real>{} + 1;
        for (int run = 0; run < kWordBits; run += kRun) {
          project_run<kCareful>(x, k, word * kWordBits + run + 1, p);
          GPUEMD_UNROLL
          for (int i = 0; i < kRun; ++i) {
            rise |= (p[i] > here) & bit;
            fall |= (p[i] < here) & bit;
            if (kCareful) positive |= (here > 0) & bit;
            here = p[i];
            bit <<= 1;
          }
        }
        for (int lane = 0; lane < std::min(kLanes<Real>, n_directions - k); ++lane) {
          const i64 i = i64(k + lane) * n_words + word;
          steps_[i] = {u32(rise[lane]), u32(fall[lane])};
          if (kCareful && !positive_.empty()) positive_[i] = u32(positive[lane]);
        }
      }
    }
  }

  // Directions k, k + 1, ... at the kRun samples from t.
  template <bool kCareful, class V>
  GPUEMD_INLINE void project_run(const Signal<Real, V>& x, int k, int t, Vector<Real>* p) const {
    constexpr int kWidth = Signal<Real, V>::kWidth;
    const Vector<Real>* weight = &weights_[weight_index(k, 0)];
    GPUEMD_UNROLL
    for (int i = 0; i < kRun; ++i) p[i] = Vector<Real>{};
    for (int g = 0; g < x.n_groups; ++g) {
      const Real* samples = reinterpret_cast<const Real*>(x.group(g) + t);
      const int width = std::min(kWidth, n_channels_ - g * kWidth);
      for (int c = 0; c < width; ++c, ++weight) {
        GPUEMD_UNROLL
        for (int i = 0; i < kRun; ++i) {
          const Vector<Real> term = *weight * samples[i * kWidth + c];
          p[i] += kCareful ? rounded(term) : term;
        }
      }
    }
  }

  int n_channels_;
  std::vector<Vector<Real>> weights_;  // [direction / lanes][channel], directions across lanes
  std::vector<Steps> steps_;           // [direction][word]
  std::vector<u32> positive_;          // [direction][word]
};

}  // namespace gpuemd::cpu
