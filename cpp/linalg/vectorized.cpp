#include "linalg/vectorized.hpp"

namespace mateq::isa {
namespace {

bool processor_has_avx2() noexcept {
#ifdef MATEQ_HAS_AVX2_VARIANT
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return false;
#endif
}

}  // namespace

bool use_avx2 = processor_has_avx2();

}  // namespace mateq::isa
