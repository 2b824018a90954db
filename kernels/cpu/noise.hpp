// The noise of common/noise.hpp, with a logarithm, sine and cosine that have no branch and no call.
// The compiler can then draw many pairs at once. They agree with the library's to rounding.
#pragma once

#include <cstring>

#include "common/noise.hpp"
#include "cpu/simd.hpp"

namespace gpuemd::cpu {

constexpr double kLogOfTwo = 0.69314718055994530942, kPi = 3.14159265358979323846;

// u = 2^e m with m near one, and log m = 2 atanh((m - 1) / (m + 1)) as its series.
GPUEMD_INLINE double logarithm(float u) {
  constexpr int kRootOfHalf = 0x3F3504F3, kUnit = 1 << 23;  // as bits of a float
  int bits;
  std::memcpy(&bits, &u, sizeof u);
  const int exponent = (bits - kRootOfHalf) >> 23;
  bits -= exponent * kUnit;
  std::memcpy(&u, &bits, sizeof u);

  const double s = (u - 1.0) / (u + 1.0);
  double series = 0;
  GPUEMD_UNROLL
  for (int n = 21; n > 0; n -= 2) series = series * (s * s) + 2.0 / n;
  return exponent * kLogOfTwo + s * series;
}

struct Point {
  double x, y;
};

// The cosine and sine of an angle that is given in turns. Taylor's series is evaluated within an
// eighth of a turn, and the point is then rotated by whole quarters.
GPUEMD_INLINE Point on_circle(double turns) {
  const int quarters = int(4 * turns + 0.5);
  const double angle = 2 * kPi * (turns - 0.25 * quarters);
  double cosine = 1, sine = 1;
  GPUEMD_UNROLL
  for (int n = 16; n > 0; n -= 2) {
    cosine = 1 - cosine * (angle * angle * (1.0 / (n * (n - 1))));
    sine = 1 - sine * (angle * angle * (1.0 / (n * (n + 1))));
  }
  sine *= angle;
  const int odd = quarters & 1, sign = 1 - (quarters & 2);
  const double along = sign * (1 - odd), across = sign * odd;
  return {along * cosine - across * sine, across * cosine + along * sine};
}

template <class Real>
void draw_noise(Bits key, u32 channel, u32 first_pair, Real* out, int n_times) {
  // Samples are always drawn 32 at a time, so that their values do not depend on the length.
  constexpr int kLot = 32;
  for (int t = 0; t < n_times; t += kLot) {
    Real lot[kLot];
    for (int i = 0; i < kLot / 2; ++i) {
      const Bits bits = threefry(key, {channel, first_pair + u32(t / 2 + i)});
      const double radius = sqrt(-2 * logarithm(uniform<float>(bits.low)));
      const Point point = on_circle(uniform<double>(bits.high));
      lot[2 * i] = Real(radius * point.x), lot[2 * i + 1] = Real(radius * point.y);
    }
    std::memcpy(out + t, lot, lesser(kLot, n_times - t) * sizeof(Real));
  }
}

}  // namespace gpuemd::cpu
