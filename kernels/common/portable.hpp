// What the headers in this folder need from their compiler. They serve both the CPU and NVRTC,
// which has no standard library, so they use nothing else.
#pragma once

#ifdef __CUDACC__
#define GPUEMD_INLINE __device__ __forceinline__
#else
#include <math.h>
#define GPUEMD_INLINE inline __attribute__((always_inline))
#endif

namespace gpuemd {

using u32 = unsigned int;
using i64 = long long;

// Facts about samples are kept as bit masks: sample t is bit t % 32 of word t / 32.
constexpr int kWordBits = 32;

#ifdef __CUDACC__
GPUEMD_INLINE int count_bits(u32 word) { return __popc(word); }
GPUEMD_INLINE int lowest_bit(u32 word) { return __ffs(word) - 1; }
GPUEMD_INLINE int highest_bit(u32 word) { return 31 - __clz(word); }
#else
GPUEMD_INLINE int count_bits(u32 word) { return __builtin_popcount(word); }
GPUEMD_INLINE int lowest_bit(u32 word) { return __builtin_ctz(word); }
GPUEMD_INLINE int highest_bit(u32 word) { return 31 - __builtin_clz(word); }
#endif

GPUEMD_INLINE u32 bits_below(int bit) { return (1u << bit) - 1u; }
GPUEMD_INLINE u32 bits_through(int bit) { return (2u << bit) - 1u; }

template <class T> GPUEMD_INLINE T lesser(T a, T b) { return b < a ? b : a; }
template <class T> GPUEMD_INLINE T greater(T a, T b) { return a < b ? b : a; }
template <class T> GPUEMD_INLINE T ceil_div(T a, T b) { return (a + b - 1) / b; }

}  // namespace gpuemd
