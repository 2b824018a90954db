// Gaussian noise as a pure function of (seed, signal, member, channel, time): Threefry-2x32 with
// 20 rounds (Salmon et al., 2011). The Box-Muller transform takes the radius from the low word at
// counter (channel, pair) and the angle from the high one, for samples 2 * pair and 2 * pair + 1.
#pragma once

#include "common/portable.hpp"

namespace gpuemd {

struct Bits {
  u32 low, high;
};

GPUEMD_INLINE void mix(Bits& x, int rotation) {
  x.low += x.high;
  x.high = (x.high << rotation | x.high >> (32 - rotation)) ^ x.low;
}

GPUEMD_INLINE void even_rounds(Bits& x) { mix(x, 13), mix(x, 15), mix(x, 26), mix(x, 6); }
GPUEMD_INLINE void odd_rounds(Bits& x) { mix(x, 17), mix(x, 29), mix(x, 16), mix(x, 24); }
GPUEMD_INLINE void inject(Bits& x, u32 low, u32 high) { x.low += low, x.high += high; }

GPUEMD_INLINE Bits threefry(Bits key, Bits x) {
  const u32 k0 = key.low, k1 = key.high, k2 = k0 ^ k1 ^ 0x1BD11BDAu;
  inject(x, k0, k1);
  even_rounds(x), inject(x, k1, k2 + 1);
  odd_rounds(x), inject(x, k2, k0 + 2);
  even_rounds(x), inject(x, k0, k1 + 3);
  odd_rounds(x), inject(x, k1, k2 + 4);
  even_rounds(x), inject(x, k2, k0 + 5);
  return x;
}

// The key of one member's noise.
GPUEMD_INLINE Bits noise_key(Bits seed, u32 signal, u32 member) {
  return threefry(seed, {signal, member});
}

// A number between 0 and 1. It has 23 bits and so is exact in float32, which lets both precisions
// draw the same noise.
template <class Real> GPUEMD_INLINE Real uniform(u32 bits) {
  return (Real(int(bits >> 9)) + Real(0.5)) * Real(1.0 / (1 << 23));
}

}  // namespace gpuemd
