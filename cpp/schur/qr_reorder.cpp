// Reordering a Schur form. A group of chosen blocks rises through one small window after
// another, so that the rest of the form is updated by products of level 3.

#include "linalg/checkpoint.hpp"
#include "linalg/entrywise.hpp"
#include "schur/qr.hpp"

namespace mateq::qr {
namespace {

constexpr Index widest_window = 48;

// Whether k is the second row of a 2 x 2 block.
template <class F>
bool inside_block(ConstView<F> H, Index k) {
  return k > 0 && k < H.rows() && H(k, k - 1) != F{};
}

// Moves the chosen blocks of a window to its top. Returns false at a swap that fails.
template <class F>
bool lift(Form<F> window, std::vector<bool>::iterator chosen) {
  for (Index k = 1; k < window.H.rows();) {
    if (!chosen[k] || chosen[k - 1]) {
      ++k;
      continue;
    }
    const Index upper = inside_block(window.H, k - 1) ? 2 : 1;
    const Index lower = inside_block(window.H, k + 1) ? 2 : 1;
    if (!swap_blocks(window, k - upper, upper, lower)) return false;
    std::rotate(chosen + (k - upper), chosen + k, chosen + (k + lower));
    k = std::max<Index>(k - upper, 1);
  }
  return true;
}

}  // namespace

template <class F>
void reorder(Form<F> form, std::vector<bool>& chosen) {
  const Index n = form.H.rows();
  Scratch<F> block(widest_window + 1);
  Scratch<F> basis(widest_window + 1);
  while (true) {
    checkpoint({}, n);
    const Index top = std::ranges::find(chosen, false) - chosen.begin();
    Index end = top;
    for (Index k = top, count = 0; k < n && count < widest_window / 2; ++k) {
      if (!chosen[k]) continue;
      ++count;
      end = k + 1;
    }
    if (end == top) return;
    if (inside_block(form.H, end)) ++end;
    for (Index begin = end; begin > top;) {
      begin = std::max(top, end - widest_window);
      if (inside_block(form.H, begin)) --begin;
      const Range rows{begin, end};
      const Form<F> window{block.view(rows.size()), basis.view(rows.size())};
      assign<F>(window.H, form.H(rows, rows));
      assign<F>(window.Z, Matrix<F>::identity(rows.size()));
      const bool lifted = lift(window, chosen.begin() + begin);
      assign<F>(form.H(rows, rows), window.H);
      transform_outside(form, rows, window.Z);
      if (!lifted) return;
      end = begin + std::count(chosen.begin() + begin, chosen.begin() + end, true);
    }
  }
}

#define MATEQ_REORDER_INSTANCES(F) template void reorder(Form<F>, std::vector<bool>&);
MATEQ_FOR_DOUBLES(MATEQ_REORDER_INSTANCES)

}  // namespace mateq::qr
