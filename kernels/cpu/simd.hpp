// Vectors, through the extension that GCC and clang share. The compiler's flags choose the width.
#pragma once

#include <cstring>
#include <new>
#include <type_traits>
#include <vector>

#include "common/portable.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

// For loops over a few vectors. They stay in registers only if the loop is unrolled.
#define GPUEMD_UNROLL _Pragma("GCC unroll 16")
#define GPUEMD_INLINE_LAMBDA __attribute__((always_inline))

namespace gpuemd::cpu {

#if defined(__AVX512DQ__)
constexpr int kVectorBytes = 64;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif

constexpr size_t kCacheLine = 64;

template <class T> struct VectorOf {
  typedef T type __attribute__((vector_size(kVectorBytes)));
};
template <class T> using Vector = typename VectorOf<T>::type;
template <class Real> using Mask = decltype(Vector<Real>{} < Vector<Real>{});
template <class Real> constexpr int kLanes = kVectorBytes / sizeof(Real);

// Starts an array on a cache line, so that no whole vector in it lies across two.
template <class T> struct LineAllocator {
  using value_type = T;
  LineAllocator() = default;
  template <class U> LineAllocator(const LineAllocator<U>&) {}
  T* allocate(size_t n) {
    return static_cast<T*>(operator new(n * sizeof(T), std::align_val_t(kCacheLine)));
  }
  void deallocate(T* array, size_t) { operator delete(array, std::align_val_t(kCacheLine)); }
  bool operator==(const LineAllocator&) const { return true; }
  bool operator!=(const LineAllocator&) const { return false; }
};
template <class T> using AlignedVector = std::vector<T, LineAllocator<T>>;

template <class Real> GPUEMD_INLINE Vector<Real> load(const Real* from) {
  Vector<Real> v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

template <class Real> GPUEMD_INLINE void store(Real* to, Vector<Real> v) {
  std::memcpy(to, &v, sizeof v);
}

// Stores doubles, rounded if `to` holds floats.
template <class Real> GPUEMD_INLINE void store_as(Real* to, Vector<double> v) {
  typedef Real Narrow __attribute__((vector_size(kLanes<double> * sizeof(Real))));
  const Narrow narrow = __builtin_convertvector(v, Narrow);
  std::memcpy(to, &narrow, sizeof narrow);
}

// Fetches a sample of many channels into the cache, where the processor cannot guess the address.
template <class V> GPUEMD_INLINE void prefetch(const V& sample) {
  if constexpr (sizeof(V) >= kCacheLine)
    for (size_t byte = 0; byte < sizeof(V); byte += kCacheLine)
      __builtin_prefetch(reinterpret_cast<const char*>(&sample) + byte);
}

// Keeps a product from being fused into the addition that follows.
template <class V> GPUEMD_INLINE V rounded(V product) {
#if defined(__x86_64__)
  asm("" : "+v"(product));
#elif defined(__aarch64__)
  asm("" : "+w"(product));
#else
  asm("" : "+m"(product));
#endif
  return product;
}

// 0, 1, 2, ...
template <class Real> GPUEMD_INLINE Vector<Real> lane_numbers() {
  Vector<Real> v{};
  GPUEMD_UNROLL
  for (int i = 0; i < kLanes<Real>; ++i) v[i] = Real(i);
  return v;
}

// One bit for each lane in which `a` is above `b`.
template <class Real> GPUEMD_INLINE u32 lanes_above(Vector<Real> a, Vector<Real> b) {
#if defined(__AVX512DQ__)
  if constexpr (sizeof(Real) == 8) return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ);
  else return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
#elif defined(__AVX2__)
  if constexpr (sizeof(Real) == 8) return _mm256_movemask_pd(__m256d(a > b));
  else return _mm256_movemask_ps(__m256(a > b));
#else
  const Mask<Real> mask = a > b;
  u32 bits = 0;
  GPUEMD_UNROLL
  for (int i = 0; i < kLanes<Real>; ++i) bits |= u32(mask[i]) & 1u << i;
  return bits;
#endif
}

// Each lane without its sign.
template <class Real> GPUEMD_INLINE Vector<Real> magnitude(Vector<Real> v) {
  return Vector<Real>(Mask<Real>(v) & ~Mask<Real>(-Vector<Real>{}));
}

template <class Real, class V> GPUEMD_INLINE Real lane_sum(V v) {
  if constexpr (sizeof v == 2 * sizeof(Real)) {
    return v[0] + v[1];
  } else {
    typedef Real Half __attribute__((vector_size(sizeof v / 2)));
    Half halves[2];
    std::memcpy(halves, &v, sizeof v);
    return lane_sum<Real>(halves[0] + halves[1]);
  }
}

// One sample of a group of channels, in N registers. It has the arithmetic of a number, so the
// spline code reads the same for one channel and for many.
template <class Real, int N>
struct alignas((N * kVectorBytes) % kCacheLine ? kVectorBytes : kCacheLine) Pack {
  Vector<Real> part[N];

  // Copied register by register: GCC moves a plain struct of this size through memory.
  Pack() = default;
  GPUEMD_INLINE Pack(const Pack& other) { *this = other; }
  GPUEMD_INLINE Pack& operator=(const Pack& other) {
    GPUEMD_UNROLL
    for (int i = 0; i < N; ++i) part[i] = other.part[i];
    return *this;
  }

  template <class F> static GPUEMD_INLINE Pack from(F part_at) {
    Pack result;
    GPUEMD_UNROLL
    for (int i = 0; i < N; ++i) result.part[i] = part_at(i);
    return result;
  }
  friend GPUEMD_INLINE Pack operator+(const Pack& a, const Pack& b) {
    return from([&](int i) { return a.part[i] + b.part[i]; });
  }
  friend GPUEMD_INLINE Pack operator-(const Pack& a, const Pack& b) {
    return from([&](int i) { return a.part[i] - b.part[i]; });
  }
  friend GPUEMD_INLINE Pack operator*(const Pack& a, Real b) {
    return from([&](int i) { return a.part[i] * b; });
  }
  GPUEMD_INLINE void operator+=(const Pack& b) { *this = *this + b; }

  GPUEMD_INLINE Real squared_norm() const {
    Vector<Real> sum = part[0] * part[0];
    GPUEMD_UNROLL
    for (int i = 1; i < N; ++i) sum += part[i] * part[i];
    return lane_sum<Real>(sum);
  }
};

}  // namespace gpuemd::cpu
