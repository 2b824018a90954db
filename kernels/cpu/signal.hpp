// A signal as the kernels hold it.
#pragma once

#include <algorithm>
#include <vector>

#include "common/mirror.hpp"
#include "common/spline.hpp"
#include "cpu/simd.hpp"

namespace gpuemd::cpu {

// The samples [begin, end). A long signal is sifted tile by tile, so that the work stays in the
// cache and threads can share it. Where tiles begin never depends on the number of threads.
struct Tile {
  static constexpr int kSamples = 4096;
  int begin, end;

  static int count(int n_times) { return ceil_div(n_times, kSamples); }
  static Tile number(int i, int n_times) {
    return {i * kSamples, std::min(n_times, (i + 1) * kSamples)};
  }
  // Room for the longest tile, rounded up to whole words.
  static int capacity(int n_times) {
    return std::min(kSamples, ceil_div(n_times, kWordBits) * kWordBits);
  }

  int size() const { return end - begin; }
  int first_word() const { return begin / kWordBits; }
  int end_word() const { return ceil_div(end, kWordBits); }

  // The knots that decide an envelope on this tile.
  template <class Real> Knots around(Knots knots, int n_times) const {
    if (size() == n_times) return knots;
    const int first = std::max(knots.count_before(begin) - kHaloKnots<Real>, 0);
    knots.count = std::min(knots.count_before(end) + kHaloKnots<Real>, knots.count) - first;
    knots.at += first;
    return knots;
  }
};

// The layout is [group][time][channel in group], with zeros in the unused lanes. A knot's values
// are then one run of vector loads, and each step of a spline serves a whole group of channels. V
// is a Pack, or Real for one channel. Time is padded, so that loops may read whole words and one
// sample more.
template <class Real, class V> class Signal {
 public:
  static constexpr int kWidth = sizeof(V) / sizeof(Real);
  const int n_channels, n_times, n_groups;

  Signal(int channels, int times)
      : n_channels(channels),
        n_times(times),
        n_groups(ceil_div(channels, kWidth)),
        stride_((ceil_div(times, kWordBits) + 1) * kWordBits),
        samples_(n_groups * stride_) {}

  V* group(int g) { return samples_.data() + g * stride_; }
  const V* group(int g) const { return samples_.data() + g * stride_; }

  // Sample t of a channel is at [t * kWidth].
  Real* channel(int c) { return reinterpret_cast<Real*>(group(c / kWidth)) + c % kWidth; }
  const Real* channel(int c) const { return const_cast<Signal*>(this)->channel(c); }

  // From the caller's layout, [channel][time].
  void read(const Real* x, Tile tile) {
    for (int c = 0; c < n_channels; ++c) {
      Real* lane = channel(c);
      for (i64 t = tile.begin; t < tile.end; ++t) lane[t * kWidth] = x[i64(c) * n_times + t];
    }
  }

  // Hands this signal over as an IMF, and takes it out of the remainder.
  void extract(Real* imf, Real* remainder, Tile tile) const {
    for (int c = 0; c < n_channels; ++c) {
      const Real* lane = channel(c);
      for (i64 t = tile.begin, i = i64(c) * n_times + t; t < tile.end; ++t, ++i) {
        imf[i] = lane[t * kWidth];
        remainder[i] -= lane[t * kWidth];
      }
    }
  }

  void subtract(const Signal& other, Tile tile) {
    for (int g = 0; g < n_groups; ++g) {
      V* x = group(g);
      const V* y = other.group(g);
      for (int t = tile.begin; t < tile.end; ++t) x[t] = x[t] - y[t];
    }
  }

  void swap(Signal& other) { samples_.swap(other.samples_); }

 private:
  i64 stride_;
  AlignedVector<V> samples_;
};

}  // namespace gpuemd::cpu
