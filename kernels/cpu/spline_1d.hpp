// One envelope of a one-channel signal over one tile.
//
// One channel cannot fill a vector, so here the lanes are knots, and then samples. Only the two
// sweeps of the tridiagonal solve go knot by knot. They hold no division, and the sweeps of the
// upper and the lower envelope take turns, so that neither waits for its own last step.
#pragma once

#include <utility>
#include <vector>

#include "common/mirror.hpp"
#include "common/pchip.hpp"
#include "common/spline.hpp"
#include "cpu/lookup.hpp"
#include "cpu/signal.hpp"

namespace gpuemd::cpu {

template <class Real> class Spline1d {
 public:
  explicit Spline1d(int n_times)
      // Vector loops run past the last knot, so each array has spare room. One more cache line
      // keeps the arrays from lying a multiple of 4 KiB apart, which would make the processor wait
      // for stores to the wrong array.
      : stride_((knot_capacity(Tile::capacity(n_times)) + 2 * kHaloKnots<Real> + 47) / 32 * 32 +
                16),
        solving_(kSolvingArrays * stride_),
        pieces_(kInPlace ? 0 : kPieceArrays * stride_),
        starts_(Tile::capacity(n_times)) {}

  // Passes splines through the samples `x` at the two lists of knots.
  static void fit(Spline1d& upper, Spline1d& lower, const Real* x, const Knots& upper_knots,
                  const Knots& lower_knots, Tile tile, int n_times, bool is_pchip) {
    upper.gather(x, tile.around<Real>(upper_knots, n_times), tile);
    lower.gather(x, tile.around<Real>(lower_knots, n_times), tile);
    upper.find_slopes(), lower.find_slopes();
    if (is_pchip) return upper.make_pchip_pieces(), lower.make_pchip_pieces();
    in_turns(Elimination(upper), Elimination(lower));
    upper.divide_by_pivots(), lower.divide_by_pivots();
    in_turns(Substitution(upper), Substitution(lower));
    upper.make_pieces(), lower.make_pieces();
  }

  int n_knots() const { return count_; }

  // Reads the envelope from left to right, a vector of samples at a time. With `kSparse`, most
  // vectors are expected to lie on one piece, whose coefficients are then kept in registers.
  template <bool kSparse> class Reader {
   public:
    GPUEMD_INLINE explicit Reader(const Spline1d& spline)
        : piece_(spline.pieces() + spline.first_piece_),
          starts_(spline.starts_.data()),
          stride_(spline.stride_) {
      if constexpr (kSparse) spread();
    }

    // `t` has the next samples' offsets in the tile. Knots are at least two samples apart, so one
    // load holds a coefficient for all the pieces that these samples lie on.
    GPUEMD_INLINE Vector<Real> next(Vector<Real> t) {
      const unsigned char* starts = std::exchange(starts_, starts_ + kLanes<Real>);
      if (kSparse && !Lookup<Real>::has_marks(starts)) return cubic_(t - origin_);
      const Lookup<Real> lookup(starts);
      const auto of = [&](int array)
                          GPUEMD_INLINE_LAMBDA { return lookup(piece_ + array * stride_); };
      const Vector<Real> y = Cubic<Vector<Real>>{of(kA), of(kB), of(kC), of(kD)}(t - of(kOrigin));
      piece_ += lookup.last();
      if constexpr (kSparse) spread();
      return y;
    }

   private:
    GPUEMD_INLINE void spread() {
      const auto of = [&](int array)
                          GPUEMD_INLINE_LAMBDA { return piece_[array * stride_] - Vector<Real>{}; };
      origin_ = of(kOrigin), cubic_ = {of(kA), of(kB), of(kC), of(kD)};
    }

    const Real* piece_;
    const unsigned char* starts_;
    const i64 stride_;
    Vector<Real> origin_{};
    Cubic<Vector<Real>> cubic_{};
  };

 private:
  // The arrays of the solver, and those of the finished pieces. In double precision, each array of
  // the pieces overwrites the solver's array of the same number.
  enum { kAt, kValue, kSlope, kGap, kPerGap, kPivot, kReduced, kCurvature, kSolvingArrays };
  enum { kOrigin, kA, kB, kC, kD, kPieceArrays };
  static constexpr bool kInPlace = std::is_same_v<Real, double>;
  static constexpr int kWidth = kLanes<double>;

  GPUEMD_INLINE double* array(int which) { return solving_.data() + which * stride_; }

  GPUEMD_INLINE Real* pieces() const {
    if constexpr (kInPlace) return const_cast<Real*>(solving_.data());
    else return const_cast<Real*>(pieces_.data());
  }

  // Copies the knots' positions and values, and marks the samples at which a piece starts.
  void gather(const Real* x, const Knots knots, Tile tile) {
    double* __restrict at = array(kAt), * __restrict value = array(kValue);
    unsigned char* __restrict starts = starts_.data();
    std::fill(starts_.begin(), starts_.end(), 0);
    const auto copy = [&](int i) GPUEMD_INLINE_LAMBDA { value[i] = x[knots.source(i)]; };
    count_ = knots.count;
    for (int i = 0; i < knots.count; ++i) at[i] = knots.at[i] - tile.begin;
    int first = 0, end = count_ - 1;
    do copy(first);
    while (++first < end && knots.at[first] < tile.begin);
    for (copy(end); end > first && knots.at[end - 1] >= tile.end; --end) copy(end - 1);
    for (i64 i = first, begin = tile.begin; i < end; ++i) {
      const i64 t = knots.at[i];
      value[i] = x[t], starts[t - begin] = 1;
    }
    // Of the inner knots, only these two can be mirror images.
    copy(1), copy(count_ - 2);
    first_piece_ = first - 1;
  }

  void find_slopes() {
    const double *at = array(kAt), *value = array(kValue);
    double *gaps = array(kGap), *per_gaps = array(kPerGap), *slopes = array(kSlope);
    for (int i = 0, end = count_ - 1; i < end; i += kWidth) {
      const Vector<double> gap = load(at + i + 1) - load(at + i), per_gap = 1 / gap;
      store(gaps + i, gap), store(per_gaps + i, per_gap);
      store(slopes + i, (load(value + i + 1) - load(value + i)) * per_gap);
    }
  }

  // The forward sweep of Thomas's algorithm. Each row is multiplied through by the minor of the
  // rows before it, which takes the place of dividing by their pivots.
  struct Elimination {
    const double *gap, *slope;
    double *pivots, *all_reduced, *pulls;
    const int last, n_steps;
    double pivot = 1, reduced = 0, pull = 0;

    GPUEMD_INLINE explicit Elimination(Spline1d& s)
        : gap(s.array(kGap)),
          slope(s.array(kSlope)),
          pivots(s.array(kPivot)),
          all_reduced(s.array(kReduced)),
          pulls(s.array(kCurvature)),
          last(s.count_ - 2),
          n_steps(std::max(last - 2, 0)) {
      take(1, true, last == 1);
    }
    GPUEMD_INLINE void step(int n) { take(n + 2, false, false); }
    GPUEMD_INLINE void finish() {
      if (last > 1) take(last, false, true);
    }

    GPUEMD_INLINE void take(int i, bool is_first, bool is_last) {
      const Row<double> row = spline_row(gap[i - 1], gap[i], is_first, is_last);
      const double next_pivot = row.diagonal * pivot - rounded(row.lower * pull);
      all_reduced[i] = reduced = rounded((slope[i] - slope[i - 1]) * pivot) - row.lower * reduced;
      pulls[i] = pull = row.upper * pivot;
      pivots[i] = pivot = next_pivot;
      if (__builtin_expect(pivot > 0x1p600, 0))
        pivot *= 0x1p-600, reduced *= 0x1p-600, pull *= 0x1p-600;
    }
  };

  void divide_by_pivots() {
    double *pivots = array(kPivot), *reduced = array(kReduced), *pulls = array(kCurvature);
    pivots[0] = 1;
    for (int i = 0, end = count_ - 1; i < end; i += kWidth) {
      const Vector<double> per_pivot = 1 / load(pivots + i);
      store(reduced + i, load(reduced + i) * per_pivot);
      store(pulls + i, load(pulls + i) * per_pivot);
    }
  }

  // The backward sweep. It leaves a sixth of the second derivative at each knot.
  struct Substitution {
    const double *gap, *reduced;
    double* curvatures;  // these hold the upper diagonal until they are overwritten
    const int last, n_steps;
    double curvature;

    GPUEMD_INLINE explicit Substitution(Spline1d& s)
        : gap(s.array(kGap)),
          reduced(s.array(kReduced)),
          curvatures(s.array(kCurvature)),
          last(s.count_ - 2),
          n_steps(last - 1),
          curvature(curvatures[last] = reduced[last]) {}
    GPUEMD_INLINE void step(int n) {
      const int i = last - 1 - n;
      curvatures[i] = curvature = reduced[i] - curvatures[i] * curvature;
    }
    GPUEMD_INLINE void finish() {
      double* q = curvatures;
      q[0] =
          last > 1 ? end_curvature(q[1], q[2], gap[0], gap[1]) : q[1];  // or else it is a parabola
      q[last + 1] = last > 1 ? end_curvature(q[last], q[last - 1], gap[last], gap[last - 1]) : q[1];
    }
  };

  template <class Sweep> static GPUEMD_INLINE void in_turns(Sweep a, Sweep b) {
    const int n_both = std::min(a.n_steps, b.n_steps);
#pragma GCC unroll 2
    for (int n = 0; n < n_both; ++n) a.step(n), b.step(n);
    for (int n = n_both; n < a.n_steps; ++n) a.step(n);
    for (int n = n_both; n < b.n_steps; ++n) b.step(n);
    a.finish(), b.finish();
  }

  void make_pieces() {
    const double* solved = solving_.data();
    Real* pieces = this->pieces();
    const i64 stride = stride_;
    for (int i = 0, end = count_ - 1; i < end; i += kWidth) {
      const auto of = [&](int array, int ahead = 0) GPUEMD_INLINE_LAMBDA {
        return load(solved + array * stride + i + ahead);
      };
      const auto keep = [&](int array, Vector<double> v)
                            GPUEMD_INLINE_LAMBDA { store_as(pieces + array * stride + i, v); };
      const Vector<double> c = of(kCurvature) * 3, change = of(kCurvature, 1) - of(kCurvature);
      if constexpr (!kInPlace) keep(kOrigin, of(kAt)), keep(kA, of(kValue));
      keep(kB, of(kSlope) - (c + change) * of(kGap));
      keep(kC, c), keep(kD, change * of(kPerGap));
    }
  }

  void make_pchip_pieces() {
    const double *gap = array(kGap), *slope = array(kSlope);
    double* __restrict tangent = array(kCurvature);
    const int last = count_ - 1;
    tangent[0] = end_tangent(gap[0], gap[1], slope[0], slope[1]);
    for (int i = 1; i < last; ++i)
      tangent[i] = inner_tangent(gap[i - 1], gap[i], slope[i - 1], slope[i]);
    tangent[last] = end_tangent(gap[last - 1], gap[last - 2], slope[last - 1], slope[last - 2]);

    for (int i = 0; i < last; i += kWidth) {
      const auto keep = [&](int which, Vector<double> v)
                            GPUEMD_INLINE_LAMBDA { store_as(pieces() + which * stride_ + i, v); };
      const Vector<double> left = load(tangent + i), per_gap = load(array(kPerGap) + i);
      const Vector<double> chord = load(slope + i);
      const Vector<double> excess = left + load(tangent + i + 1) - 2 * chord;
      if constexpr (!kInPlace)
        keep(kOrigin, load(array(kAt) + i)), keep(kA, load(array(kValue) + i));
      keep(kB, left), keep(kC, (chord - left - excess) * per_gap);
      keep(kD, excess * per_gap * per_gap);
    }
  }

  const int stride_;
  int count_ = 0, first_piece_ = 0;
  AlignedVector<double> solving_;      // [array][knot], in double whatever the signal's precision
  AlignedVector<Real> pieces_;         // [array][piece]: where it starts, and its Cubic
  std::vector<unsigned char> starts_;  // [sample]: 1 where a piece starts
};

}  // namespace gpuemd::cpu
