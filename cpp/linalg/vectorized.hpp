// Vector code that is chosen at run time, so that one binary serves every processor.
#pragma once

#include <cmath>
#include <type_traits>

#if defined(__x86_64__) && defined(__GNUC__)
#define MATEQ_HAS_AVX2_VARIANT 1
#endif

// Only what is inlined into a variant is compiled for its instructions. GCC inlines all that the
// work calls, at any depth. Clang goes down one call, and so needs this mark on each function with
// a loop that vector code calls. The mark also takes in the lambdas that the function calls.
#ifdef __clang__
#define MATEQ_INLINE [[gnu::always_inline, gnu::flatten]]
#else
#define MATEQ_INLINE
#endif

namespace mateq {

// What a kernel knows of the processor that it is compiled for.
template <bool has_fma>
struct Isa {
  static constexpr bool fused = has_fma;

  // a b + c, rounded once or twice. Not for error-free transformations.
  static double madd(double a, double b, double c) {
    if constexpr (fused) {
      return std::fma(a, b, c);
    } else {
      return a * b + c;
    }
  }
};

#ifdef FP_FAST_FMA
using PortableIsa = Isa<true>;
#else
using PortableIsa = Isa<false>;
#endif

namespace isa {

inline bool processor_has_avx2() noexcept {
#ifdef MATEQ_HAS_AVX2_VARIANT
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return false;
#endif
}

template <class Target, class Work>
MATEQ_INLINE auto run(Work& work) {
  if constexpr (std::is_invocable_v<Work&>) {
    return work();
  } else {
    return work(Target{});
  }
}

#ifdef MATEQ_HAS_AVX2_VARIANT
template <class Work>
[[gnu::target("avx2,fma"), gnu::flatten]] auto run_avx2(Work& work) {
  return run<Isa<true>>(work);
}
#endif

// Whether the processor has AVX2 and FMA. Tests clear it to reach the portable code.
inline bool use_avx2 = processor_has_avx2();

}  // namespace isa

// Calls work(), or work(Isa), in the best variant that the processor can run.
template <class Work>
auto vectorized(Work work) {
#ifdef MATEQ_HAS_AVX2_VARIANT
  if (isa::use_avx2) return isa::run_avx2(work);
#endif
  return isa::run<PortableIsa>(work);
}

}  // namespace mateq
