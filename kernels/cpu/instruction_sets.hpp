// Which builds of the kernels this machine can run. __builtin_cpu_supports would say the same, but
// it needs a runtime library that compilers for Windows and macOS do not always link.
#pragma once

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace gpuemd::cpu {

#ifdef __x86_64__
// Whether the processor has these extended features, and the operating system saves these
// registers when it switches threads. Both arguments are bit masks.
inline bool supports(unsigned features, unsigned registers) {
  const auto has_all = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  unsigned a, b, c, d;
  constexpr unsigned kBasic = bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT;
  if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, kBasic)) return false;
  asm volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
  if (!has_all(a, registers)) return false;
  return __get_cpuid_count(7, 0, &a, &b, &c, &d) && has_all(b, features);
}

constexpr unsigned kAvxRegisters = 0x06, kAvx512Registers = 0xE6;

inline bool has_avx2() { return supports(bit_AVX2 | bit_BMI | bit_BMI2, kAvxRegisters); }
inline bool has_avx512() {
  return has_avx2() && supports(bit_AVX512F | bit_AVX512DQ | bit_AVX512VL, kAvx512Registers);
}
#else
inline bool has_avx2() { return false; }
inline bool has_avx512() { return false; }
#endif

}  // namespace gpuemd::cpu
