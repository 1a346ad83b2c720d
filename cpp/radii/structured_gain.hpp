// The gain g(z) = max over unit u of min |E x| subject to [A - z I, B] x = D u, and bounds on it
// over polygons. The structured radius at z is 1 / g(z).
#pragma once

#include "linalg/matrix.hpp"

namespace mateq {

// Column k of `cells` is a point, then the vertices of a convex polygon around or beside it. Column
// k of the result is {g at the point, an upper bound on g over the polygon}. The bounds are made
// to be good where they are near `level`. W is [A, B]. `norm` is 1, 2, or infinity for a D of
// one column. In the 1- and infinity-norms a g below `level` may come out too high, but below it.
Matrix<double> structured_gains(ConstView<Complex> W, ConstView<Complex> D, ConstView<Complex> E,
                                ConstView<Complex> cells, double norm, double level, Index threads);

}  // namespace mateq
