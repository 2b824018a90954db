// Gives each lane the entry of a table that belongs to it, with one load and one permutation.
#pragma once

#include <cstdint>

#include "cpu/simd.hpp"

namespace gpuemd::cpu {

template <class Real> class Lookup {
 public:
  // The index of a lane's entry is the number of `marks` up to and including its own. Each mark is
  // 0 or 1, and not all are 1. One multiplication adds each byte to all the later bytes.
  GPUEMD_INLINE explicit Lookup(const unsigned char* marks) {
    std::memcpy(&counts_, marks, kLanes<Real>);
    counts_ *= ~Bytes(0) / 0xFF;
  }

  static GPUEMD_INLINE bool has_marks(const unsigned char* marks) {
    Bytes bytes = 0;
    std::memcpy(&bytes, marks, kLanes<Real>);
    return bytes != 0;
  }

  GPUEMD_INLINE int last() const { return entry(kLanes<Real> - 1); }

  GPUEMD_INLINE Vector<Real> operator()(const Real* table) const {
#if defined(__AVX512DQ__)
    if constexpr (sizeof(Real) == 8) {
      const __m512i entries = _mm512_maskz_cvtepu8_epi64(0xFF, _mm_cvtsi64_si128(counts_));
      return _mm512_maskz_permutexvar_pd(0xFF, entries, load(table));
    } else {
      const __m128i bytes = _mm_set_epi64x(i64(counts_ >> 64), i64(counts_));
      return _mm512_maskz_permutexvar_ps(0xFFFF, _mm512_maskz_cvtepu8_epi32(0xFFFF, bytes),
                                         load(table));
    }
#elif defined(__AVX2__)
    __m128i bytes = _mm_cvtsi64_si128(counts_);
    if constexpr (sizeof(Real) == 8) {  // a double is two floats: entry n is 2 n and 2 n + 1
      bytes = _mm_add_epi8(bytes, bytes);
      bytes = _mm_or_si128(_mm_unpacklo_epi8(bytes, bytes), _mm_set1_epi16(0x100));
    }
    return Vector<Real>(_mm256_permutevar8x32_ps(__m256(load(table)), _mm256_cvtepu8_epi32(bytes)));
#else
    Vector<Real> found{};
    GPUEMD_UNROLL
    for (int lane = 0; lane < kLanes<Real>; ++lane) found[lane] = table[entry(lane)];
    return found;
#endif
  }

 private:
  static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
  using Bytes = std::conditional_t<(kLanes<Real> > 8), __uint128_t, std::uint64_t>;

  GPUEMD_INLINE int entry(int lane) const { return int(counts_ >> 8 * lane & 0xFF); }

  Bytes counts_ = 0;  // a byte for each lane
};

}  // namespace gpuemd::cpu
