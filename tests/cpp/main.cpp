#include <gtest/gtest.h>

#include <string_view>

#include "linalg/vectorized.hpp"
#include "linked/routines.hpp"

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  mateq::load_linked_routines();
  if (argc > 1 && std::string_view(argv[1]) == "--portable") mateq::isa::use_avx2 = false;
  return RUN_ALL_TESTS();
}
