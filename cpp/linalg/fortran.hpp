// Calling through the table, with integers of the library's width. Private to linalg.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "linalg/matrix.hpp"
#include "linalg/routines.hpp"

namespace mateq::fortran {

#define MATEQ_ENUMERATOR(name, real, complex) name,
enum class Routine : std::uint8_t { MATEQ_ROUTINES(MATEQ_ENUMERATOR) count };
#undef MATEQ_ENUMERATOR

struct Table {
  using Addresses = std::array<std::array<void*, 2>, static_cast<std::size_t>(Routine::count)>;
  Addresses address{};
  Addresses single_address{};
  IntegerWidth width = IntegerWidth::bits32;
};

extern Table loaded;
inline const Table& table() { return loaded; }

// Throws std::length_error for a dimension or a workspace that the library's integers cannot hold.
[[noreturn]] void refuse_size(const std::string& size);

// Entry k of an array of INTEGER or LOGICAL. Arrays are declared with 64 bits an entry, which is
// room for either width. Every size narrows here.
inline void store(std::int64_t* array, Index k, Index value) {
  if (table().width == IntegerWidth::bits64) {
    array[k] = value;
    return;
  }
  if (!std::in_range<std::int32_t>(value)) refuse_size(std::to_string(value));
  const auto narrow = static_cast<std::int32_t>(value);
  std::memcpy(reinterpret_cast<char*>(array) + k * 4, &narrow, 4);
}

inline Index load(const std::int64_t* array, Index k) {
  if (table().width == IntegerWidth::bits64) return array[k];
  std::int32_t narrow = 0;
  std::memcpy(&narrow, reinterpret_cast<const char*>(array) + k * 4, 4);
  return narrow;
}

// An INTEGER argument, in or out.
class Integer {
 public:
  explicit Integer(Index value = 0) { store(&bits_, 0, value); }

  [[nodiscard]] Index value() const { return load(&bits_, 0); }

 private:
  std::int64_t bits_ = 0;
};

// Fortran takes everything by address, and a matrix as its data and its leading dimension.
template <class V>
auto lower(const V& value) {
  if constexpr (std::is_integral_v<V> && !std::is_same_v<V, char>) {
    return std::tuple(Integer(value));
  } else if constexpr (requires { value.stride(); }) {
    return std::tuple(value.data(), Integer(value.stride()));
  } else {
    return std::tuple(value);
  }
}

template <class V>
const void* address_of(const V& value) {
  if constexpr (std::is_pointer_v<V> || std::is_null_pointer_v<V>) {
    return value;
  } else {
    return &value;
  }
}

template <class T, class... Arguments>
void call(Routine routine, const Arguments&... arguments) {
  const Table::Addresses& addresses = is_single<T> ? table().single_address : table().address;
  void* const entry = addresses[static_cast<std::size_t>(routine)][is_complex<T> ? 1 : 0];
  if (entry == nullptr) throw std::logic_error("load_routines has not been called");
  auto lowered = std::tuple_cat(lower(arguments)...);
  std::apply(
      [entry](auto&... values) {
        using Function = void (*)(decltype(address_of(values))...);
        reinterpret_cast<Function>(entry)(address_of(values)...);
      },
      lowered);
}

// Runs run(work, size) twice: as a workspace query, and with the workspace asked for. Both calls
// write `info`.
template <class T, class Run>
void with_workspace(const Integer& info, Run run) {
  static_assert(!is_single<T>, "a float would round down a size beyond 2^24");
  T answer{};
  run(&answer, Index{-1});
  if (info.value() < 0) throw std::logic_error("LAPACK has refused an argument");
  // The library has counted in its own integers, which may have wrapped around.
  if (real_part(answer) < 0) refuse_size("more than 2147483647");
  const Integer wanted(std::max<Index>(static_cast<Index>(real_part(answer)), 1));
  Matrix<T> work(wanted.value(), 1);
  run(work.view().writable(), work.size());
  // The query has accepted the other arguments, so this count has wrapped to a positive number.
  if (info.value() < 0) refuse_size("more than 2147483647");
}

}  // namespace mateq::fortran
