// Threads that wait a millisecond for their next task. Starting, waking or joining a thread takes
// as long as some dozens of sifts, and an ensemble makes one short call after another. A
// millisecond after the last call, no thread is left.
#pragma once

#ifndef _WIN32
#include <pthread.h>
#endif

#include <atomic>
#include <chrono>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gpuemd::cpu {

// Waits for a moment without going to sleep. Returns whether `is_ready` came true.
template <class Condition> bool spin_until(Condition is_ready) {
  using Clock = std::chrono::steady_clock;
  const auto deadline = Clock::now() + std::chrono::milliseconds(1);
  while (!is_ready()) {
    if (Clock::now() > deadline) return false;
    std::this_thread::yield();
  }
  return true;
}

class Helpers {
 public:
  // Runs `task` on another thread, at once. Throws std::system_error if there can be none.
  static void start(std::function<void()> task) {
    Helpers& helpers = *of_process();
    std::lock_guard lock(helpers.mutex_);
    if (helpers.n_idle_ == helpers.n_tasks_) {
      std::thread([&helpers] { helpers.serve(); }).detach();
      ++helpers.n_idle_;
    }
    helpers.tasks_.push_back(std::move(task));
    ++helpers.n_tasks_;
  }

 private:
  // The object is never destroyed, because a thread may still be waiting when the process exits. A
  // forked child has none of the threads, so it gets a new object.
  static Helpers*& of_process() {
    static Helpers* helpers = [] {
#ifndef _WIN32
      pthread_atfork(nullptr, nullptr, [] { of_process() = new Helpers; });
#endif
      return new Helpers;
    }();
    return helpers;
  }

  void serve() {
    for (bool goes_on = true; goes_on;) {
      goes_on = spin_until([&] { return n_tasks_ > 0; });
      std::unique_lock lock(mutex_);
      if (tasks_.empty()) {
        n_idle_ -= !goes_on;
        continue;
      }
      const std::function<void()> task = std::move(tasks_.back());
      tasks_.pop_back(), --n_tasks_, --n_idle_;
      lock.unlock();
      task();
      lock.lock();
      ++n_idle_, goes_on = true;
    }
  }

  std::mutex mutex_;
  std::vector<std::function<void()>> tasks_;
  std::atomic<int> n_tasks_{0};  // read without the lock by the threads that wait
  int n_idle_ = 0;               // never below n_tasks_
};

}  // namespace gpuemd::cpu
