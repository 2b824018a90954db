// One envelope over one tile, for a group of channels.
#pragma once

#include <vector>

#include "common/mirror.hpp"
#include "common/spline.hpp"
#include "cpu/signal.hpp"

namespace gpuemd::cpu {

// How far ahead of their use the samples at knots are prefetched.
constexpr int kKnotsAhead = 10;

// The pivots of the tridiagonal matrix, p[i] = diagonal[i] - lower[i] upper[i - 1] / p[i - 1].
// Written that way, each row must wait for the division of the row before. Written as a ratio of
// successive minors, it waits only for a multiply-add, and the divisions overlap.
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

// Only a spline's curvatures are stored, because its values are in the signal already. That takes a
// quarter of the memory of four coefficients for each piece, so a trial's envelope fits into the
// first-level cache.
template <class Real, class V> class Spline {
 public:
  explicit Spline(int n_times)
      : curvatures_(knot_capacity(Tile::capacity(n_times)) + 2 * kHaloKnots<Real>),
        factors_(curvatures_.size()) {}

  int n_pieces() const { return knots_.count - 1; }
  int knot(int i) const { return knots_.at[i]; }

  // Takes the knots that decide the envelope on this tile.
  void choose(const Knots& knots, Tile tile, int n_times) {
    knots_ = tile.around<Real>(knots, n_times);
    factorise();
  }

  // Thomas's algorithm.
  void fit(const V* samples) {
    eliminate(samples);
    V* curvatures = curvatures_.data();
    substitute([&](int i, const V& curvature, const V&)
                   GPUEMD_INLINE_LAMBDA { curvatures[i] = curvature; });
  }

  GPUEMD_INLINE Cubic<V> piece(int i) const { return piece(i, curvatures_[i], curvatures_[i + 1]); }

  // The value and the curvature at sample t, which lies on piece i.
  GPUEMD_INLINE V value_at(int i, int t) const {
    const Real u = Real(t - knot(i)), along = u * factors_[i].per_gap;
    const Real sag = u * (u - factors_[i].gap);
    return value(i) + (value(i + 1) - value(i)) * along + curvatures_[i] * (sag * (2 - along)) +
           curvatures_[i + 1] * (sag * (1 + along));
  }
  GPUEMD_INLINE V curvature_at(int i, int t) const {
    return curvatures_[i] +
           (curvatures_[i + 1] - curvatures_[i]) * (Real(t - knot(i)) * factors_[i].per_gap);
  }

  // How much the curvature changes from sample to sample on piece i.
  GPUEMD_INLINE V curvature_change(int i) const {
    return (curvatures_[i + 1] - curvatures_[i]) * factors_[i].per_gap;
  }

 private:
  // What the solver needs of knot i and the piece to its right. All channels share these.
  struct Factors {
    int source;
    Real gap, per_gap, lower, per_pivot, upper;
  };

  GPUEMD_INLINE const V& value(int i) const { return samples_[factors_[i].source]; }

  GPUEMD_INLINE Cubic<V> piece(int i, const V& curvature, const V& next_curvature) const {
    const Factors& f = factors_[i];
    const V slope = (value(i + 1) - value(i)) * f.per_gap;
    return spline_piece(value(i), slope, curvature, next_curvature, f.gap, f.per_gap);
  }

  void factorise() {
    const Knots knots = knots_;
    Factors* __restrict f = factors_.data();
    Pivots pivots;
    double gap = knots.at[1] - knots.at[0], per_pivot = 0;
    f[0] = {knots.source(0), Real(gap), 1 / Real(gap), 0, 0, 0};

    auto step = [&](int i, bool first, bool last) GPUEMD_INLINE_LAMBDA {
      const double next_gap = knots.at[i + 1] - knots.at[i];
      const Row<double> row = spline_row(gap, next_gap, first, last);
      // the others are not mirror images
      f[i].source = first || last ? knots.source(i) : knots.at[i];
      f[i].lower = Real(row.lower * per_pivot);
      gap = next_gap, per_pivot = pivots.next_inverse(row);
      f[i].gap = Real(gap), f[i].per_gap = 1 / Real(gap);
      f[i].per_pivot = Real(per_pivot), f[i].upper = Real(row.upper * per_pivot);
    };
    const int last = knots.count - 2;
    step(1, true, last == 1);
    for (int i = 2; i < last; ++i) step(i, false, false);
    if (last > 1) step(last, false, true);
    f[last + 1].source = knots.source(last + 1);
  }

  // Leaves the reduced right-hand sides where the curvatures will be.
  void eliminate(const V* __restrict samples) {
    samples_ = samples;
    const Factors* __restrict f = factors_.data();
    V* __restrict curvatures = curvatures_.data();
    V here = value(1), slope = (here - value(0)) * f[0].per_gap, reduced{};
    for (int i = 1, end = n_pieces(); i < end; ++i) {
      prefetch(samples[f[std::min(i + kKnotsAhead, end)].source]);
      const V next = samples[f[i + 1].source], next_slope = (next - here) * f[i].per_gap;
      curvatures[i] = reduced = next_slope - slope - reduced * f[i].lower;
      here = next, slope = next_slope;
    }
  }

  // Calls found(i, curvature, next_curvature) for each piece.
  template <class Found> GPUEMD_INLINE void substitute(Found found) {
    const Factors* f = factors_.data();
    const V* reduced = curvatures_.data();
    const auto curvature_before = [&](int i, const V& curvature) GPUEMD_INLINE_LAMBDA {
      return reduced[i - 1] * f[i - 1].per_pivot - curvature * f[i - 1].upper;
    };
    const int last = n_pieces() - 1;
    V curvature = reduced[last] * f[last].per_pivot,
      next_curvature = curvature;  // as in a parabola
    if (last > 1)
      next_curvature =
          end_curvature(curvature, curvature_before(last, curvature), f[last].gap, f[last - 1].gap);
    curvatures_[last + 1] = next_curvature;
    found(last, curvature, next_curvature);
    for (int i = last; i > 1; --i) {
      next_curvature = curvature, curvature = curvature_before(i, curvature);
      found(i - 1, curvature, next_curvature);
    }
    found(0, end_curvature(curvature, next_curvature, f[0].gap, f[1].gap), curvature);
  }

  Knots knots_{};
  const V* samples_ = nullptr;
  std::vector<V> curvatures_;     // [knot]
  std::vector<Factors> factors_;  // [knot]
};

// Which piece of a spline holds each sample of a tile.
class PieceIndex {
 public:
  explicit PieceIndex(int n_times) : words_(Tile::capacity(n_times) / kWordBits + 1) {}

  // The inner knots on the tile, its last word taken whole, are [first, end).
  int first = 0, end = 0;

  template <class Spline> void build(const Spline& spline, Tile tile) {
    const int n_words = tile.end_word() - tile.first_word();
    for (first = 1; first < spline.n_pieces() && spline.knot(first) < tile.begin;) ++first;
    end = spline.n_pieces();
    while (end > first && spline.knot(end - 1) >= tile.end_word() * kWordBits) --end;

    std::fill_n(words_.begin(), n_words + 1, PieceWord{});
    // A word's bits are gathered in a register, or each knot would wait for the last one's store.
    PieceWord* __restrict words = words_.data();
    for (u32 i = first, stop = end, before = 0, bits = 0; i < stop; ++i) {
      const u32 offset = spline.knot(i) - tile.begin, word = offset / kWordBits;
      words[word].knots = bits = (bits & -u32(word == before)) | 1u << offset % kWordBits;
      before = word;
    }
    for (int word = 0, piece = first - 1; word <= n_words; ++word) {
      words_[word].piece_before = piece;
      piece += count_bits(words_[word].knots);
    }
  }

  // `offset` counts from the tile's first sample, and may be the first past its last word.
  GPUEMD_INLINE int operator[](u32 offset) const {
    return words_[offset / kWordBits].piece_at(offset % kWordBits);
  }

 private:
  std::vector<PieceWord> words_;
};

}  // namespace gpuemd::cpu
