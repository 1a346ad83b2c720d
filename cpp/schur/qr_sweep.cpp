// Each reflector leaves out the last row that it would fill, until the next step of its bulge. The
// bulge ahead has then moved on, so that bulges can follow each other two rows apart (Karlsson,
// Kressner and Lang). The chain crosses a window of the diagonal at a time, in a copy that stays in
// cache, and the product of its reflectors reaches the rest of H and Z through GEMM.
#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/vectorized.hpp"
#include "schur/qr.hpp"
#include "schur/qr_reflector.hpp"

namespace mateq::qr {
namespace {

template <class F>
struct Bulge {
  ShiftPair<F> shifts;
  Index row = 0;  // The first of its next reflector.
  Reflector<F> last;
};

// The reflector for the first column of (H - s1)(H - s2), from the corner of H at k.
template <class F>
Reflector<F> introducing(ConstView<F> H, Index k, const ShiftPair<F>& s) {
  const F gap = H(k, k) - s.second;
  const double size = abs1(gap) + std::abs(s.imaginary) + abs1(H(k + 1, k));
  if (size == 0) return {};
  const F below = H(k + 1, k) / size;
  F head =
      (H(k, k) - s.first) * (gap / size) + s.imaginary * (s.imaginary / size) + H(k, k + 1) * below;
  return Reflector<F>::annihilating(head, below * (gap + (H(k + 1, k + 1) - s.first)),
                                    below * H(k + 2, k + 1));
}

// Moves a bulge down until its row is `stop`. H is a window that begins at `offset`, and
// rows_of_z(k, order) gives the rows in which these columns of Z are not zero.
template <class Target, class F, class Rows>
MATEQ_INLINE void chase(Form<F> form, Index offset, Range active, Bulge<F>& bulge, Index stop,
                        Rows rows_of_z) {
  const View<F> H = form.H;
  const auto apply = [&]<int order>(Index k) {
    bulge.last.template reflect_rows<Target, order>(H, k, {k, H.cols()});
    bulge.last.template reflect_columns<Target, order>(H, k, {0, k + order});
    bulge.last.template reflect_columns<Target, order>(form.Z, k, rows_of_z(k, order));
  };
  for (; bulge.row < stop; ++bulge.row) {
    const Index k = bulge.row - offset;
    const bool full = bulge.row + 2 < active.end;
    if (bulge.row == active.begin) {
      bulge.last = introducing(H, k, bulge.shifts);
    } else {
      if (full) bulge.last.transposed().template reflect<Target, 3>(&H(k + 2, k - 1), H.stride());
      bulge.last = Reflector<F>::annihilating(H(k, k - 1), std::exchange(H(k + 1, k - 1), 0),
                                              full ? std::exchange(H(k + 2, k - 1), 0) : 0);
    }
    if (bulge.last.tau == 0) continue;
    if (full) {
      apply.template operator()<3>(k);
    } else {
      apply.template operator()<2>(k);
    }
  }
}

// The rows in which each column of a product of reflectors is not zero, widened to whole vectors.
class Band {
 public:
  explicit Band(Index order) : rows_(order) {
    for (Index k = 0; k < order; ++k) rows_[k] = {k / 4 * 4, k / 4 * 4 + 4};
  }

  Range join(Index k, Index count) {
    Range rows = rows_[k];
    for (Index j = k + 1; j < k + count; ++j) {
      rows = {std::min(rows.begin, rows_[j].begin), std::max(rows.end, rows_[j].end)};
    }
    std::fill_n(&rows_[k], count, rows);
    return rows;
  }

 private:
  std::vector<Range> rows_;
};

}  // namespace

template <class F>
void sweep(Form<F> form, Range active, ShiftPair<F> shifts) {
  Bulge<F> bulge{shifts, active.begin, {}};
  vectorized([&]<class Target>(Target) {
    chase<Target>(form, 0, active, bulge, active.end - 1,
                  [rows = form.Z.all_rows()](Index, Index) { return rows; });
  });
}

template <class F>
void sweep(Form<F> form, Range active, const std::vector<ShiftPair<F>>& shifts) {
  std::vector<Bulge<F>> chain;
  chain.reserve(shifts.size());
  for (const ShiftPair<F>& pair : shifts) chain.push_back({pair, active.begin, {}});
  // Half of a window holds the chain, which makes the products least for each step.
  const Index widest = (4 * std::ssize(chain) + 15) / 8 * 8;
  const Index finish = active.end - 1;
  Scratch<F> block(widest);
  while (chain.back().row < finish) {
    const Index begin = std::max(chain.back().row - 1, active.begin);
    const Range window{begin, std::min(begin + widest, active.end)};
    Scratch<F> product(window.size());
    const Form<F> local{block.view(window.size()), product.view(window.size())};
    assign(local.H, form.H(window, window));
    shift_diagonal(local.Z, 1);
    Band band(window.size());
    vectorized([&]<class Target>(Target) {
      Index stop = window.end == active.end ? finish : window.end - 2;
      for (Bulge<F>& bulge : chain) {
        chase<Target>(local, begin, active, bulge, stop,
                      [&](Index k, Index order) { return band.join(k, order); });
        stop = bulge.row == finish ? finish : bulge.row - 2;
      }
    });
    assign(form.H(window, window), local.H);
    transform_outside(form, window, local.Z);
  }
}

template <class F>
void transform_outside(Form<F> form, Range window, ConstView<F> U) {
  constexpr Index strip = 512;
  for (const View<F> M : {form.H({0, window.begin}, window), form.Z(form.Z.all_rows(), window)}) {
    for_each_piece(M.all_rows(), strip, [&](Range rows) {
      assign(M(rows, M.all_cols()), product(M(rows, M.all_cols()), U));
    });
  }
  for_each_piece({window.end, form.H.cols()}, strip, [&](Range cols) {
    assign(form.H(window, cols), product(U, Op::adjoint, form.H(window, cols), Op::none));
  });
}

#define MATEQ_SWEEP_INSTANCES(F)                                         \
  template void sweep(Form<F>, Range, ShiftPair<F>);                     \
  template void sweep(Form<F>, Range, const std::vector<ShiftPair<F>>&); \
  template void transform_outside(Form<F>, Range, ConstView<F>);
MATEQ_FOR_DOUBLES(MATEQ_SWEEP_INSTANCES)

}  // namespace mateq::qr
