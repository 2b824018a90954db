// CUDA's execution model on the host, as far as kernels/cuda uses it. Blocks run one after the
// other, so `__shared__` is `static`. A block's threads are fibers, which is quick and finds
// barriers that not all threads reach; or, with EMULATE_WITH_THREADS, real threads, so that
// ThreadSanitizer sees every access that no barrier orders.
#pragma once

#include <pthread.h>
#include <ucontext.h>

#include <functional>
#include <memory>
#include <thread>
#include <vector>

#define __global__
#define __shared__ static
#define __launch_bounds__(...)

struct Index {
  unsigned x;
};

namespace emulation {

constexpr int kWarp = 32, kMaxThreads = 1024;

struct Launch {
  unsigned n_blocks, n_threads;
  bool backwards;  // the order of blocks and of fibers, on which no result may depend
  std::function<void()> kernel;

  unsigned block(unsigned i) const { return backwards ? n_blocks - 1 - i : i; }
};

// Of exactly the size that the launch asked for, so that a sanitizer sees any overrun.
inline std::unique_ptr<char[]> shared_memory;

inline bool votes[2][kMaxThreads];

}  // namespace emulation

#ifdef EMULATE_WITH_THREADS
#include "tests/support/cuda/threads.hpp"
#else
#include "tests/support/cuda/fibers.hpp"
#endif

inline void* dynamic_shared_memory() { return emulation::shared_memory.get(); }

inline void __syncthreads() { emulation::wait_for_block(); }

// A ballot orders no memory on a device, though it does here; no kernel relies on that.
inline unsigned __ballot_sync(unsigned mask, bool vote) {
  using namespace emulation;
  if (mask != ~0u || blockDim.x % kWarp) __builtin_trap();
  bool* warp = votes[n_ballots()++ % 2] + threadIdx.x / kWarp * kWarp;
  warp[threadIdx.x % kWarp] = vote;
  wait_for_warp();
  unsigned bits = 0;
  for (int lane = 0; lane < kWarp; ++lane) bits |= unsigned(warp[lane]) << lane;
  return bits;
}

// For integers alone: a floating-point atomic does not compile.
inline int atomicAdd(int* to, int value) { return __atomic_fetch_add(to, value, __ATOMIC_RELAXED); }
inline int atomicMax(int* to, int value) {
  int old = __atomic_load_n(to, __ATOMIC_RELAXED);
  while (old < value &&
         !__atomic_compare_exchange_n(to, &old, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
  }
  return old;
}

template <class Real> Real unfused_product(Real a, Real b) {
  volatile Real product = a * b;
  return product;
}
inline float __fmul_rn(float a, float b) { return unfused_product(a, b); }
inline double __dmul_rn(double a, double b) { return unfused_product(a, b); }
