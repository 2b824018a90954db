// For each kernel, what the compiler knows of its parameters, and a way to launch it.
#pragma once

#include <cstring>
#include <string>
#include <type_traits>
#include <utility>

namespace emulation {

// As "f8*" or "i4": float, int, unsigned or struct, its size, and whether it is pointed to.
template <class Parameter> std::string describe() {
  using T = std::remove_cv_t<std::remove_pointer_t<Parameter>>;
  const char* kind = std::is_class_v<T>            ? "s"
                     : std::is_floating_point_v<T> ? "f"
                     : std::is_signed_v<T>         ? "i"
                                                   : "u";
  return kind + std::to_string(sizeof(T)) + (std::is_pointer_v<Parameter> ? "* " : " ");
}

template <class... Parameters> std::string signature(void (*)(Parameters...)) {
  return (describe<Parameters>() + ...);
}

template <class T> T copy_of(const void* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

template <class... Parameters, size_t... i>
std::function<void()> with_arguments(void (*kernel)(Parameters...), void** arguments,
                                     std::index_sequence<i...>) {
  return [=] { kernel(copy_of<Parameters>(arguments[i])...); };
}

// `arguments` points to each argument's bytes, as for cuLaunchKernel.
template <class... Parameters>
std::function<void()> with_arguments(void (*kernel)(Parameters...), void** arguments) {
  return with_arguments(kernel, arguments, std::index_sequence_for<Parameters...>{});
}

}  // namespace emulation

#define EXPORT_KERNEL(name, max_threads)                                                       \
  extern "C" const char* name##_signature() {                                                  \
    static const std::string text = emulation::signature(gpuemd::name);                        \
    return text.c_str();                                                                       \
  }                                                                                            \
  extern "C" int name##_max_threads() { return gpuemd::max_threads; }                          \
  extern "C" bool name##_launch(unsigned blocks, unsigned threads, unsigned shared, bool back, \
                                void** values) {                                               \
    emulation::shared_memory.reset(new char[shared]);                                          \
    std::memset(emulation::shared_memory.get(), 0x7F, shared);                                 \
    return emulation::run(                                                                     \
        {blocks, threads, back, emulation::with_arguments(gpuemd::name, values)});             \
  }
