find_package(GTest REQUIRED)
include(GoogleTest)

file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(mateq_tests ${test_sources})
target_link_libraries(mateq_tests PRIVATE mateq_linked GTest::gtest)
gtest_discover_tests(mateq_tests DISCOVERY_MODE PRE_TEST)

# The kernels again, as processors without AVX2 run them.
gtest_discover_tests(mateq_tests DISCOVERY_MODE PRE_TEST TEST_PREFIX portable.
  EXTRA_ARGS --portable TEST_FILTER "Balls*:TinyProducts*:Triangular*:QrIteration*OfSmall*")
