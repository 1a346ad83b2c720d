cmake_minimum_required(VERSION 3.24)
project(mateq LANGUAGES CXX)

# scikit-build-core sets SKBUILD to 2, which option() would read as OFF.
if(SKBUILD)
  set(MATEQ_PYTHON ON)
endif()
option(MATEQ_PYTHON "Build the Python extension" OFF)
option(MATEQ_TESTS "Build the C++ tests" OFF)
option(MATEQ_BENCHMARKS "Build the C++ benchmarks" OFF)
option(MATEQ_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
option(MATEQ_WERROR "Treat warnings as errors" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

# One translation unit a directory reads the headers once, which halves the time of a whole build.
option(CMAKE_UNITY_BUILD "Compile each directory as one unit; OFF rebuilds faster after an edit" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

add_library(mateq_core STATIC)
set_target_properties(mateq_core PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(layer linalg schur ball proof kernels operators estimators solvers riccati boxes radii stacks)
  file(GLOB sources CONFIGURE_DEPENDS cpp/${layer}/*.cpp)
  target_sources(mateq_core PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${layer})
endforeach()
target_include_directories(mateq_core PUBLIC cpp)
find_package(Threads REQUIRED)
target_link_libraries(mateq_core PUBLIC Threads::Threads)

# Error-free transformations need every operation rounded as written.
if(MSVC)
  target_compile_options(mateq_core PUBLIC /fp:precise /utf-8 /bigobj /W3
    $<$<BOOL:${MATEQ_WERROR}>:/WX>)
else()
  target_compile_options(mateq_core PUBLIC
    -fno-fast-math -ffp-contract=off -fno-math-errno -fno-trapping-math -fopenmp-simd
    -Wall -Wextra -Wpedantic $<$<BOOL:${MATEQ_WERROR}>:-Werror>
    # A loop marked as SIMD may be unrolled or left scalar, as in wide arithmetic.
    $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed>
    # GCC takes the files of a unit for headers.
    $<$<AND:$<CXX_COMPILER_ID:GNU>,$<BOOL:${CMAKE_UNITY_BUILD}>>:-Wno-subobject-linkage>)
endif()
if(MATEQ_SANITIZE)
  target_compile_options(mateq_core PUBLIC
    -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  target_link_options(mateq_core PUBLIC -fsanitize=address,undefined)
endif()

if(MATEQ_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  target_link_libraries(_core PRIVATE mateq_core)
  # The bindings hold no loop that matters, and take long to optimize.
  target_compile_options(_core PRIVATE $<$<AND:$<CONFIG:Release>,$<NOT:$<CXX_COMPILER_ID:MSVC>>>:-O1>)
  install(TARGETS _core DESTINATION mateq)
endif()

if(MATEQ_TESTS OR MATEQ_BENCHMARKS)
  add_subdirectory(cpp/linked)
endif()
if(MATEQ_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
if(MATEQ_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
