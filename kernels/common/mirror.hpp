// Knots of an envelope: the extrema, and mirror images of some that take it past both ends.
#pragma once

#include "common/portable.hpp"

namespace gpuemd {

// Mirroring adds at most this many knots to each end of a list, in place.
constexpr int kMirrored = 2;

// Room for one list: extrema of one kind are at least two samples apart.
GPUEMD_INLINE int knot_capacity(int n_times) { return n_times / 2 + 2 * kMirrored; }

struct Knots {
  int* at;  // strictly increasing sample positions
  int count;
  int left_axis, right_axis;

  // The sample whose value knot i carries.
  GPUEMD_INLINE int source(int i) const {
    const int t = at[i];
    return t < left_axis ? 2 * left_axis - t : t > right_axis ? 2 * right_axis - t : t;
  }

  // How many knots lie before sample t.
  GPUEMD_INLINE int count_before(int t) const {
    int low = 0;
    for (int high = count; low < high;) {
      const int middle = (low + high) / 2;
      if (at[middle] < t) low = middle + 1;
      else high = middle;
    }
    return low;
  }
};

// The maxima or the minima, counted from one end of the signal. Index 0 is the extremum that is
// nearest to that end, and index -1 is the first mirror image.
struct FromEnd {
  int* nearest;
  int inward;  // +1 at the left end, -1 at the right
  int count;
  int added;

  GPUEMD_INLINE int operator[](int i) const { return nearest[i * inward]; }
  GPUEMD_INLINE void add(int position) { nearest[-++added * inward] = position; }
  GPUEMD_INLINE void add_images(int first, int n, int axis) {
    for (int i = first; i < lesser(first + n, count); ++i) add(2 * axis - (*this)[i]);
  }
  GPUEMD_INLINE bool reaches(int end) const { return (end - (*this)[-added]) * inward >= 0; }
};

// Adds mirror images at one end, and returns the position about which they are mirrored. `a` is the
// list, of maxima or of minima, that has the extremum nearest to the end.
GPUEMD_INLINE int mirror_end(FromEnd& a, FromEnd& b, int end, bool end_on_side_of_a) {
  if (end_on_side_of_a) {
    a.add_images(1, 2, a[0]);
    b.add_images(0, 2, a[0]);
    if (a.reaches(end) && b.reaches(end)) return a[0];
    a.added = b.added = 0;
    b.add_images(0, 2, end);
  } else {
    b.add(end);
    b.add_images(0, 1, end);
  }
  a.add_images(0, 2, end);
  return end;
}

template <class Projection>
GPUEMD_INLINE int mirror_end(FromEnd& maxima, FromEnd& minima, int end, Projection p) {
  if ((minima[0] - maxima[0]) * maxima.inward > 0)
    return mirror_end(maxima, minima, end, p(end) > p(minima[0]));
  return mirror_end(minima, maxima, end, p(end) < p(maxima[0]));
}

// Turns the lists of maxima and minima into knots. There must be three or more extrema in all. p(t)
// is the projection at sample t.
template <class Projection>
GPUEMD_INLINE void mirror(Knots& upper, Knots& lower, int n_times, Projection p) {
  FromEnd upper_left{upper.at, 1, upper.count, 0};
  FromEnd lower_left{lower.at, 1, lower.count, 0};
  FromEnd upper_right{upper.at + upper.count - 1, -1, upper.count, 0};
  FromEnd lower_right{lower.at + lower.count - 1, -1, lower.count, 0};
  const int left = mirror_end(upper_left, lower_left, 0, p);
  const int right = mirror_end(upper_right, lower_right, n_times - 1, p);
  upper = {upper.at - upper_left.added, upper.count + upper_left.added + upper_right.added, left,
           right};
  lower = {lower.at - lower_left.added, lower.count + lower_left.added + lower_right.added, left,
           right};
}

}  // namespace gpuemd
