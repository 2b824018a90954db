// Each CUDA thread is a thread of the host.
#pragma once

inline thread_local Index threadIdx, blockIdx, blockDim;

namespace emulation {

// A block's barriers alternate between two. With one, ThreadSanitizer would take a thread that
// wakes late to have seen what others did up to the next barrier, and miss a race now and then.
inline pthread_barrier_t block_barriers[2], warp_barriers[kMaxThreads / kWarp];
inline thread_local bool used_barrier;
inline thread_local unsigned n_barriers;

inline void wait_for_block() {
  used_barrier = true, pthread_barrier_wait(&block_barriers[n_barriers++ % 2]);
}
inline void wait_for_warp() { pthread_barrier_wait(&warp_barriers[threadIdx.x / kWarp]); }
inline unsigned& n_ballots() {
  static thread_local unsigned count;
  return count;
}

inline bool run(const Launch& launch) {
  for (pthread_barrier_t& barrier : block_barriers)
    pthread_barrier_init(&barrier, nullptr, launch.n_threads);
  for (pthread_barrier_t& barrier : warp_barriers) pthread_barrier_init(&barrier, nullptr, kWarp);
  std::vector<std::thread> threads;
  for (unsigned t = 0; t < launch.n_threads; ++t)
    threads.emplace_back([&launch, t] {
      threadIdx.x = t, blockDim.x = launch.n_threads;
      for (unsigned i = 0; i < launch.n_blocks; ++i) {
        blockIdx.x = launch.block(i), used_barrier = false;
        launch.kernel();
        // Blocks that use shared memory must take turns at it. The others overlap freely, so
        // that races between blocks show too.
        if (used_barrier) wait_for_block();
      }
    });
  for (std::thread& thread : threads) thread.join();
  for (pthread_barrier_t& barrier : block_barriers) pthread_barrier_destroy(&barrier);
  for (pthread_barrier_t& barrier : warp_barriers) pthread_barrier_destroy(&barrier);
  return true;
}

}  // namespace emulation
