"""The search for sparse T and S with T E S ≻ 0 and T A S + (T A S)ᴴ ≺ 0."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy.sparse import bmat, coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from mateq._sparse import diagonal, narrowed
from mateq.factored._dominance import (
    Vector,
    comparison,
    eliminate,
    lowest_mode,
    may_be_definite,
    off_diagonal,
    sparse_adjoint,
    sparse_hermitian_part,
)

Multipliers: TypeAlias = tuple[csr_array, csr_array]


def power_of_two(x: Vector, step: int = 1) -> Vector:
    """The nearest power of 2ˢᵗᵉᵖ."""
    return np.asarray(np.exp2(step * np.round(np.log2(x) / step)))


def energy_multipliers(A: csr_array, E: csr_array) -> Iterator[Multipliers]:
    """Candidates, the likeliest first."""
    yield from _second_order(A, E)
    for T, S in _second_order(sparse_adjoint(A), sparse_adjoint(E)):
        yield sparse_adjoint(S), sparse_adjoint(T)
    identity = diagonal(np.ones(A.shape[0], A.dtype))
    for t in _row_scales(A, E):
        yield diagonal(t), identity


def contraction_multipliers(A: csr_array, E: csr_array) -> Iterator[Multipliers]:
    """Candidates for a diagonal S with A S Sᴴ Aᴴ ≺ E S Sᴴ Eᴴ, in discrete time."""
    identity = diagonal(np.ones(A.shape[0], A.dtype))
    yield identity, identity
    # If diag(t) makes A − E nearly symmetric, so does the similarity by t^(−1/2).
    lead = abs(E.diagonal() if off_diagonal(E).nnz == 0 else A.diagonal())
    for t in _row_scales(A - E, diagonal(lead.astype(A.dtype))):
        yield identity, diagonal(power_of_two(abs(t * lead) ** -0.5).astype(A.dtype))
        yield identity, diagonal((abs(t * lead) ** -0.5).astype(A.dtype))


def _row_scales(A: csr_array, E: csr_array) -> Iterator[Vector]:
    """Diagonals of T, without repeats."""
    entries = E.diagonal()
    if not entries.all():
        return
    tried: list[Vector] = []
    for size in _row_sizes(A, E):
        t = size * _unturning(entries) / power_of_two(np.sqrt(size.max()) * np.sqrt(size.min()))
        if (
            np.isfinite(t).all()
            and t.all()
            and not any(np.array_equal(t, other) for other in tried)
        ):
            tried.append(t)
            yield t


def _unturning(entries: Vector) -> Vector:
    return np.asarray(entries.conj() / abs(entries))


def _row_sizes(A: csr_array, E: csr_array) -> Iterator[Vector]:
    yield np.ones(A.shape[0])
    tree = _Tree(E, A)
    # Other units multiply the ratios by powers of 4, and a scaling of the rows by powers of 2.
    yield tree.scales(4)
    yield tree.scales(2)
    if off_diagonal(E).nnz == 0 and (factors := eliminate(comparison(A))):
        # If A is Metzler and A u, Aᵀ v < 0 < u, v, then diag(v / u) A is dissipative.
        weights = abs(E.diagonal())
        u = factors.solve(weights)
        for load in (np.ones(len(u)), weights * u):
            yield np.asarray(abs(factors.solve(load, "T") / u))  # type: ignore[call-overload]
    yield tree.scales(None)
    if off_diagonal(E).nnz == 0:
        yield from _balances(A)


def _mutual(M: csr_array) -> csr_array:
    """√(|mᵢⱼ mⱼᵢ| / |mᵢᵢ mⱼⱼ|) off the diagonal, which no scaling changes."""
    entries = abs(M.diagonal())
    root = (diagonal(1 / np.where(entries > 0, entries, 1)) @ abs(off_diagonal(M))).sqrt()
    return csr_array(root.multiply(root.T))


def _ratios(M: csr_array, rows: Vector, cols: Vector) -> Vector:
    """|mⱼᵢ / mᵢⱼ| at the given (i, j)."""
    return np.asarray(abs(M[cols, rows]) / abs(M[rows, cols])).ravel()


def _roots(graph: csr_array) -> Vector:
    """The first node of each connected part."""
    return np.unique(connected_components(narrowed(graph), directed=False)[1], return_index=True)[1]


class _Tree:
    """A spanning forest of the strongest two-way couplings: those of `first`, then of `second`."""

    def __init__(self, first: csr_array, second: csr_array) -> None:
        n = first.shape[0]
        strong, weak = _mutual(first), _mutual(second)
        strong.data, weak.data = 3 - 1 / (1 + strong.data), 1 - 0.5 / (1 + weak.data)
        costs = csr_array(strong.maximum(weak))
        costs.data = 4 - costs.data
        forest = coo_array(minimum_spanning_tree(narrowed(costs)))
        # One more node joins the trees, so that a single search finds every parent.
        roots = _roots(csr_array(forest))
        ends = np.r_[forest.row, roots], np.r_[forest.col, np.full(len(roots), n)]
        joined = csr_array((np.ones(len(ends[0])), ends), shape=(n + 1, n + 1))
        self._parents = breadth_first_order(narrowed(joined), n, directed=False)[1][:n]
        self._parents[roots] = roots
        nodes = np.arange(n)
        self._free = np.asarray(strong[nodes, self._parents]).ravel() == 0
        self._ratios = np.where(
            self._free, _ratios(second, nodes, self._parents), _ratios(first, nodes, self._parents)
        )
        self._ratios[roots] = 1

    def scales(self, base: int | None) -> Vector:
        """The t with tᵢ |mᵢⱼ| = tⱼ |mⱼᵢ| on the forest. `base` rounds the ratios of `second`."""
        t, parents = self._ratios, self._parents
        if base is not None:
            t = np.where(self._free, power_of_two(t, base // 2), t)
        while not np.array_equal(parents[parents], parents):
            t, parents = t * t[parents], parents[parents]
        return t


def _potentials(graph: coo_array, steps: Vector) -> Vector:
    """The x with xᵢ − xⱼ nearest to the step of each edge (i, j), by weighted least squares."""
    n, both = graph.shape[0], csr_array(graph + graph.T)
    pull = np.bincount(graph.row, graph.data * steps, n)
    pull -= np.bincount(graph.col, graph.data * steps, n)
    degrees = both @ np.ones(n)
    degrees[_roots(both)] += 1
    factors = eliminate(csr_array(diagonal(degrees) - both))
    return np.zeros(n) if factors is None else np.asarray(factors.solve(pull))


def _balances(A: csr_array) -> Iterator[Vector]:
    """Two t that no choice of units changes: for symmetric moduli, and for the least moduli."""
    graph = coo_array(_mutual(A))
    if graph.nnz:
        yield np.exp2(_potentials(graph, np.log2(_ratios(A, graph.row, graph.col))))
    unit = diagonal(abs(A.diagonal()) ** -0.5)
    squares = coo_array((unit @ abs(off_diagonal(A)) @ unit).power(2))
    if not (squares.nnz and np.isfinite(squares.data).all()):
        return
    pattern = coo_array((np.ones(squares.nnz), (squares.row, squares.col)), shape=A.shape)
    t = np.exp2(_potentials(pattern, -4 - np.log2(squares.data)))
    # Osborne's iteration lowers Σ |aᵢⱼ|² tᵢ / tⱼ. The floor holds a state that is coupled one way.
    for _ in range(50):
        t = t * ((squares.T @ t / t + 0.01) / (t * (squares @ (1 / t)) + 0.01)) ** 0.25
    yield t


def _only_entries(M: csr_array) -> Vector:
    """The column of each row's only entry, or −1."""
    single = np.diff(M.indptr) == 1
    columns = np.full(M.shape[0], -1)
    columns[single] = M.indices[M.indptr[:-1][single]]
    return columns


def _second_order(A: csr_array, E: csr_array) -> Iterator[Multipliers]:
    """For M q″ + D q′ + K q, with the states in any order. Half of the rows define velocities."""
    n = A.shape[0]
    velocity, position = _only_entries(A), _only_entries(E)
    kinematic = (velocity >= 0) & (position >= 0) & (velocity != position)
    q, v = position[kinematic], velocity[kinematic]
    if 2 * len(q) != n or len(np.union1d(q, v)) != n:
        return
    rows = np.flatnonzero(kinematic)
    # A balance of forces is in the row of its velocity, or else in that of its position.
    forces = v if not kinematic[v].any() else q
    if kinematic[forces].any():
        return
    lead = np.asarray(E[rows, q]).ravel()
    rate = lead / np.asarray(A[rows, v]).ravel()
    M, D, K = E[forces][:, v] @ diagonal(rate), -A[forces][:, v] @ diagonal(rate), -A[forces][:, q]
    if not M.diagonal().all():
        return
    t = _Tree(M, abs(K) + abs(D) * (abs(K).max() / max(abs(D).max(), 2.0**-500))).scales(None)
    t = t * _unturning(M.diagonal())
    M, D, K = (sparse_hermitian_part(csr_array(diagonal(t) @ part)) for part in (M, D, K))
    factors = eliminate(D) if all(map(may_be_definite, (M, D, K))) else None
    damping = lowest_mode(factors, M)[0] if factors else 0.0
    if not damping > 0:
        return
    states = np.arange(n)
    to_rows = csr_array((np.r_[1 / lead, t], (states, np.r_[rows, forces])), shape=(n, n))
    to_states = csr_array((np.r_[np.ones(len(q)), rate], (np.r_[q, v], states)), shape=(n, n))
    identity = diagonal(np.ones(len(q)))
    # The energy with the cross term ε qᴴ M q′ has H = diag(ε K, D − ε M).
    for epsilon in power_of_two(damping * np.array([1 / 2, 1 / 32, 1 / 1024])).tolist():
        T = bmat([[K + epsilon * D, epsilon * identity], [epsilon * M, identity]], format="csr")
        yield csr_array(T @ to_rows), to_states  # type: ignore[operator]
