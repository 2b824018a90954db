// The not-a-knot cubic spline. Its unknowns are q = y'' / 6, a sixth of the second derivative, at
// the inner knots. The kernels call q the curvature. Each inner knot gives one row of a system:
//
//   lower * q[i - 1] + diagonal * q[i] + upper * q[i + 1] = slope[i] - slope[i - 1]
//
// The matrix depends on the knots alone, so all channels share it. V is one value or many lanes.
#pragma once

#include "common/portable.hpp"

namespace gpuemd {

// The matrix is diagonally dominant, so a knot's effect on the curve shrinks about 3.7 times with
// each knot in between. A stretch of the spline can therefore be solved alone. With this many more
// knots on either side, it equals the whole spline to rounding.
template <class Real> constexpr int kHaloKnots = sizeof(Real) == 8 ? 36 : 18;

template <class Real> struct Row {
  Real lower, diagonal, upper;
};

// The matrix row of an inner knot, from the gaps to its neighbours. In the first and the last row,
// the end knot's curvature is substituted out (see end_curvature). A single row gives a parabola.
template <class Real> GPUEMD_INLINE Row<Real> spline_row(Real h0, Real h1, bool first, bool last) {
  const Real span = h0 + h1;
  if (first && last) return {0, 3 * span, 0};
  if (first) return {0, span * (span + h1) / h1, span * (h1 - h0) / h1};
  if (last) return {span * (h0 - h1) / h0, span * (span + h0) / h0, 0};
  return {h0, 2 * span, h1};
}

// The not-a-knot condition: the curvature goes on in a straight line over the two outermost pieces.
template <class V, class Real>
GPUEMD_INLINE V end_curvature(V next, V next_but_one, Real outer_gap, Real inner_gap) {
  return next + (next - next_but_one) * (outer_gap / inner_gap);
}

// a + b u + c u^2 + d u^3, where u counts samples from the piece's left knot.
template <class V> struct Cubic {
  V a, b, c, d;

  template <class U> GPUEMD_INLINE auto operator()(U u) const {
    return ((d * u + c) * u + b) * u + a;
  }

  GPUEMD_INLINE Cubic operator-(const Cubic& other) const {
    return {a - other.a, b - other.b, c - other.c, d - other.d};
  }

  // The same curve, with u counted from `origin`.
  template <class Real> GPUEMD_INLINE Cubic about(Real origin) const {
    const V c1 = d * origin + c, b1 = c1 * origin + b, c2 = d * origin + c1;
    return {b1 * origin + a, c2 * origin + b1, d * origin + c2, d};
  }
};

template <class V, class Real>
GPUEMD_INLINE Cubic<V> spline_piece(V value, V slope, V curvature, V next_curvature, Real gap,
                                    Real per_gap) {
  const V c = curvature * Real(3), change = next_curvature - curvature;
  return {value, slope - (c + change) * gap, c, change * per_gap};
}

// Finds the piece of a spline that holds a sample, with no search and no branch. There is one of
// these for each word of 32 samples.
struct PieceWord {
  u32 knots;         // the samples that are inner knots
  int piece_before;  // the piece that reaches into this word from the left

  GPUEMD_INLINE int piece_at(int bit) const {
    return piece_before + count_bits(knots & bits_through(bit));
  }
};

}  // namespace gpuemd
