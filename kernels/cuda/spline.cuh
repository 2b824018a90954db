// Splines through a list of knots, by parallel cyclic reduction: a thread for each knot.
//
// Each level frees a row from its neighbours and couples it to rows twice as far away. That
// coupling falls about 3.7 times with each knot between, so after a few levels it is below
// rounding. A block therefore needs only its own knots and a halo, however long the list is.
#pragma once

#include "cuda/layout.cuh"

namespace gpuemd {

constexpr int kSplineThreads = 256;
constexpr int kLevels = sizeof(Real) == 8 ? 5 : 4;
constexpr int kHalo = (1 << kLevels) + 1;  // the levels' reach, and two knots more for the ends
constexpr int kKnotsPerBlock = kSplineThreads - 2 * kHalo;

// Lets each thread of a block see up to kWidth values of any other. There are two boards, so that
// one can be written while slower threads still read the other: one barrier for each exchange.
template <int kWidth> class Exchange {
 public:
  using Boards = Real[2][kWidth][kSplineThreads];

  GPUEMD_INLINE explicit Exchange(Boards& boards) : boards_(boards) {}

  template <int N> GPUEMD_INLINE void post(const Real (&values)[N]) {
    turn_ ^= 1;
#pragma unroll
    for (int i = 0; i < N; ++i) boards_[turn_][i][threadIdx.x] = values[i];
    __syncthreads();
  }

  // Gives zero for a thread beyond the block. That makes only the halo's results wrong.
  GPUEMD_INLINE Real of(int distance, int i) const {
    const int thread = int(threadIdx.x) + distance;
    return thread >= 0 && thread < kSplineThreads ? boards_[turn_][i][thread] : 0;
  }

 private:
  Boards& boards_;
  int turn_ = 0;
};

// The gap from knot i of a list to the next of its envelope, or zero if there is none.
GPUEMD_INLINE int gap_after(const int* positions, int count, int i) {
  return i >= 0 && i + 1 < count ? greater(positions[i + 1] - positions[i], 0) : 0;
}

// One thread's knot, and its share of the reduced matrix. That depends on the knots' positions
// alone, so all divisions are done here, once for all channels.
class SplineKnot {
 public:
  const int index;        // in the list; outside it for some threads of the halo
  bool is_mine;           // whether this block is to write its result
  bool is_inner, is_end;  // of its envelope. A spare slot is neither.

  // For the block that takes the knots from `first` on. All its threads must call this.
  template <int kWidth>
  GPUEMD_INLINE SplineKnot(const int* positions, int count, int first, Exchange<kWidth>& exchange)
      : index(first - kHalo + int(threadIdx.x)) {
    const auto gap = [&](int i) { return gap_after(positions, count, i); };
    const int far_left = gap(index - 2), left = gap(index - 1);
    const int right = gap(index), far_right = gap(index + 1);
    is_inner = left > 0 && right > 0, is_end = (left > 0) != (right > 0);
    is_mine = index >= first && index < lesser(first + kKnotsPerBlock, count);
    per_left_ = 1 / Real(greater(left, 1)), per_right_ = 1 / Real(greater(right, 1));

    // An end knot extrapolates from the two inner knots next to it; a parabola's, from the one.
    next_ = right > 0 ? 1 : -1;
    next_but_one_ = is_end && gap(right > 0 ? index + 2 : index - 3) > 0 ? 2 * next_ : next_;
    end_ratio_ = is_end ? Real(left + right) / Real(right > 0 ? far_right : far_left) : 0;

    Row<Real> row{0, 1, 0};
    if (is_inner) row = spline_row(Real(left), Real(right), far_left == 0, far_right == 0);
    reduce(row, exchange);
  }

  // The right-hand side of an inner knot, from the values at it and at its two neighbours.
  GPUEMD_INLINE Real change_of_slope(Real before, Real here, Real after) const {
    return rounded_product(after - here, per_right_) - rounded_product(here - before, per_left_);
  }

  // From right-hand sides to a sixth of the second derivatives. All threads must call this.
  template <int N, int kWidth>
  GPUEMD_INLINE void solve(Real (&values)[N], Exchange<kWidth>& exchange) const {
#pragma unroll
    for (int i = 0; i < N; ++i) values[i] *= first_scale_;
#pragma unroll
    for (int level = 0; level < kLevels; ++level) {
      const int reach = 1 << level;
      exchange.post(values);
#pragma unroll
      for (int i = 0; i < N; ++i)
        values[i] = scale_[level] * (values[i] - left_[level] * exchange.of(-reach, i) -
                                     right_[level] * exchange.of(reach, i));
    }
    exchange.post(values);
    if (!is_end) return;
#pragma unroll
    for (int i = 0; i < N; ++i) {
      const Real next = exchange.of(next_, i);
      values[i] = next + (next - exchange.of(next_but_one_, i)) * end_ratio_;
    }
  }

 private:
  template <int kWidth> GPUEMD_INLINE void reduce(Row<Real> row, Exchange<kWidth>& exchange) {
    first_scale_ = 1 / row.diagonal;
    Real pull[2] = {row.lower * first_scale_, row.upper * first_scale_};
#pragma unroll
    for (int level = 0; level < kLevels; ++level) {
      const int reach = 1 << level;
      exchange.post(pull);
      left_[level] = pull[0], right_[level] = pull[1];
      scale_[level] = 1 / (1 - pull[0] * exchange.of(-reach, 1) - pull[1] * exchange.of(reach, 0));
      pull[0] *= -exchange.of(-reach, 0) * scale_[level];
      pull[1] *= -exchange.of(reach, 1) * scale_[level];
    }
  }

  int next_, next_but_one_;
  Real per_left_, per_right_, end_ratio_;
  Real first_scale_, left_[kLevels], right_[kLevels], scale_[kLevels];
};

// An envelope at one sample, as weights of what is known at the two knots around it. The weights
// depend on the knots' positions alone, so they serve all of a thread's channels.
struct Stencil {
  int piece;
  Real along, left_weight, right_weight;

  GPUEMD_INLINE Stencil(PieceWord word, const int* positions, int t, bool is_pchip)
      : piece(word.piece_at(t % kWordBits)) {
    const Real u = Real(t - positions[piece]), v = Real(positions[piece + 1] - t);
    const Real per_gap = 1 / (u + v), sag = -u * v * per_gap;
    along = u * per_gap, left_weight = sag * (u + 2 * v), right_weight = sag * (2 * u + v);
    if (!is_pchip) return;
    left_weight = -sag * v * per_gap, right_weight = sag * along;
    along *= along * (3 - 2 * along);
  }

  // Written about the left value, so that a level envelope stays level to the last bit.
  GPUEMD_INLINE Real operator()(KnotValue left, KnotValue right) const {
    return left.value + along * (right.value - left.value) + left_weight * left.curvature +
           right_weight * right.curvature;
  }
};

}  // namespace gpuemd
