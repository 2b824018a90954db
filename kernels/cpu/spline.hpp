// One envelope over one tile, for a group of channels.
#pragma once

#include <vector>

#include "common/mirror.hpp"
#include "common/spline.hpp"
#include "cpu/signal.hpp"

namespace gpuemd::cpu {

// Pivots of the tridiagonal matrix, p[i] = diagonal[i] - lower[i] upper[i - 1] / p[i - 1].
// Written that way each row waits for a division. As a ratio of successive minors it waits for a
// multiply-add only, and the divisions overlap.
class Pivots {
 public:
  GPUEMD_INLINE double next_inverse(const Row<double>& row) {
    const double minor = row.diagonal * minor_ - row.lower * upper_ * previous_;
    const double inverse = minor_ / minor;
    previous_ = minor_, minor_ = minor, upper_ = row.upper;
    if (__builtin_expect(minor_ > 0x1p900, 0)) minor_ *= 0x1p-900, previous_ *= 0x1p-900;
    return inverse;
  }

 private:
  double minor_ = 1, previous_ = 0, upper_ = 0;
};

template <class Real, class V> class Spline {
 public:
  explicit Spline(int n_times)
      : pieces_(knot_capacity(Tile::capacity(n_times)) + 2 * kHaloKnots<Real>),
        factors_(pieces_.size()) {}

  int n_pieces() const { return knots_.count - 1; }
  int knot(int i) const { return knots_.at[i]; }
  const Cubic<V>& piece(int i) const { return pieces_[i]; }

  // Takes the knots that decide the envelope on this tile.
  void choose(const Knots& knots, Tile tile, int n_times) {
    knots_ = knots;
    if (tile.size() == n_times) return;
    const int first = std::max(knots.count_before(tile.begin) - kHaloKnots<Real>, 0);
    const int end = std::min(knots.count_before(tile.end) + kHaloKnots<Real>, knots.count);
    knots_.at += first;
    knots_.count = end - first;
  }

  // Thomas's algorithm.
  void fit(const V* samples) {
    eliminate(samples);
    substitute();
  }

 private:
  struct Factors {
    Real gap, per_gap, upper;
  };

  // Leaves each knot's value in a, the slope to the next in b, and the reduced row in c.
  void eliminate(const V* samples) {
    const Knots knots = knots_;
    Cubic<V>* __restrict pieces = pieces_.data();
    Factors* __restrict factors = factors_.data();
    Pivots pivots;
    double gap = 0;
    V value = samples[knots.source(0)], slope{}, reduced{};

    auto step = [&](int i, bool inner, bool first, bool last) __attribute__((always_inline)) {
      const double next_gap = knots.at[i + 1] - knots.at[i];
      const Real per_gap = 1 / Real(next_gap);
      const V next_value = samples[knots.source(i + 1)];
      const V next_slope = (next_value - value) * per_gap;
      factors[i].gap = Real(next_gap), factors[i].per_gap = per_gap;
      pieces[i].a = value, pieces[i].b = next_slope;
      if (inner) {
        const Row<double> row = spline_row(gap, next_gap, first, last);
        const double inverse = pivots.next_inverse(row);
        reduced = (next_slope - slope) * Real(inverse) - reduced * Real(row.lower * inverse);
        pieces[i].c = reduced;
        factors[i].upper = Real(row.upper * inverse);
      }
      gap = next_gap, value = next_value, slope = next_slope;
    };

    const int last = knots.count - 2;
    step(0, false, false, false);
    step(1, true, true, last == 1);
    for (int i = 2; i < last; ++i) {
      if constexpr (sizeof(V) > kCacheLine) {  // the processor cannot guess where knots lie
        const char* ahead =
            reinterpret_cast<const char*>(samples + knots.source(std::min(i + 8, last)));
        __builtin_prefetch(ahead), __builtin_prefetch(ahead + kCacheLine);
      }
      step(i, true, false, false);
    }
    if (last > 1) step(last, true, false, true);
  }

  void substitute() {
    Cubic<V>* __restrict pieces = pieces_.data();
    const Factors* __restrict factors = factors_.data();
    auto finish = [&](int i, const V& bend, const V& next_bend) __attribute__((always_inline)) {
      pieces[i] = spline_piece(pieces[i].a, pieces[i].b, bend, next_bend, factors[i].gap,
                               factors[i].per_gap);
    };

    const int last = knots_.count - 2;
    V bend = pieces[last].c, next_bend = bend;
    if (last > 1) {
      const V before = pieces[last - 1].c - bend * factors[last - 1].upper;
      next_bend = end_bend(bend, before, factors[last].gap, factors[last - 1].gap);
    }
    finish(last, bend, next_bend);
    for (int i = last - 1; i > 0; --i) {
      next_bend = bend;
      bend = pieces[i].c - next_bend * factors[i].upper;
      finish(i, bend, next_bend);
    }
    finish(0, end_bend(bend, next_bend, factors[0].gap, factors[1].gap), bend);
  }

  Knots knots_{};
  std::vector<Cubic<V>> pieces_;
  std::vector<Factors> factors_;
};

// Which piece of a spline holds each sample of a tile.
class PieceIndex {
 public:
  explicit PieceIndex(int n_times) : words_(Tile::capacity(n_times) / kWordBits) {}

  // The inner knots on the tile, its last word taken whole, are [first, end).
  int first = 0, end = 0;

  template <class Spline> void build(const Spline& spline, Tile tile) {
    const int n_words = tile.end_word() - tile.first_word();
    for (first = 1; first < spline.n_pieces() && spline.knot(first) < tile.begin;) ++first;
    end = spline.n_pieces();
    while (end > first && spline.knot(end - 1) >= tile.end_word() * kWordBits) --end;

    std::fill_n(words_.begin(), n_words, PieceWord{});
    for (int i = first; i < end; ++i) {
      const u32 offset = spline.knot(i) - tile.begin;
      words_[offset / kWordBits].knots |= 1u << offset % kWordBits;
    }
    for (int word = 0, piece = first - 1; word < n_words; ++word) {
      words_[word].piece_before = piece;
      piece += count_bits(words_[word].knots);
    }
  }

  // `offset` counts from the tile's first sample.
  GPUEMD_INLINE int operator[](u32 offset) const {
    return words_[offset / kWordBits].piece_at(offset % kWordBits);
  }

 private:
  std::vector<PieceWord> words_;
};

}  // namespace gpuemd::cpu
