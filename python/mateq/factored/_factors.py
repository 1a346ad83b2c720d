"""Sparse LU factors of A + p E, by SuperLU or the user's solver, and a cache of them."""

import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from mateq import _core
from mateq._errors import InputError
from mateq._matrices import Matrix
from mateq._memory import machine_memory
from mateq._sparse import narrowed
from mateq._threads import thread_limit

Solver: TypeAlias = Callable[[csc_array], Any]
"""Like `scipy.sparse.linalg.splu`: its result has `solve(rhs, trans)`, for "N" and "H"."""

_THREADS_FROM = 10_000
_METIS_FROM = 50_000
_MOST_FACTORS = 200
_PATIENCE = 5.0
_SHARE_OF_MEMORY = 0.25
_THIN_FILL = 100
"""With fewer entries in a row of the factors, narrow panels are faster than SuperLU's default."""
_ASSUMED_FILL = 10
"""Entries of the factors for each of the matrix, where a solver does not tell."""


class Singular(ArithmeticError):
    """The elimination met a column of zeros."""


def superlu(M: csc_array, *, ordered: bool = False, fill: float = 0) -> Any:
    """Prefers diagonal pivots, which keep the fill of a symmetric ordering. `fill` is a guess."""
    guard_thread()
    try:
        return splu(
            narrowed(M),
            permc_spec="NATURAL" if ordered else "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            relax=1,  # Relaxed supernodes can take a hundred times as long in symmetric mode.
            panel_size=2 if 0 < fill < _THIN_FILL else None,
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:
        if "alloc" in str(error).lower():
            raise MemoryError(str(error)) from None
        raise Singular from None


def guard_thread() -> None:
    """SciPy leaves a TypeError when Python drops a thread, such as a daemon, that uses SuperLU.

    The exit would then fail with status 120. The key is that of SciPy's record of its memory.
    """
    _core.clear_error_after("scipy.sparse.linalg._dsolve._superlu.__global_object")


class Factor:
    """Solves with one matrix. `kept` is for results that are worth as long a life as the factor."""

    def __init__(self, holder: list[Any], order: Matrix | None, M: csc_array) -> None:
        self._holder, self._order, self._dtype = holder, order, M.dtype
        self._places = None if order is None else np.argsort(order)
        self.entries = int(getattr(holder[0], "nnz", _ASSUMED_FILL * M.nnz))
        self.bytes = self.entries * (M.dtype.itemsize + 4)
        self.kept: Matrix | None = None

    def solve(self, W: Matrix, *, adjoint: bool = False) -> Matrix:
        """M⁻¹ W or M⁻ᴴ W."""
        guard_thread()
        rhs = W.copy("F") if self._order is None else _take_rows(W, self._order)
        rhs = rhs.astype(self._dtype, copy=False)
        V = np.asarray(self._holder[0].solve(rhs, "H" if adjoint else "N"))
        if V.shape != W.shape:
            raise InputError(f"solver must return the shape {W.shape} of rhs, not {V.shape}")
        return V if self._places is None else _take_rows(V, self._places)


class Factors:
    """The factors of A + p E for the shifts p used last, within a share of the memory."""

    def __init__(self, A: csc_array, E: csc_array, solver: Solver | None) -> None:
        self._A, self._E, self._solver = A, E, solver
        self._cache: dict[complex, Factor] = {}
        self._order: Matrix | None = None
        self._largest = 0
        self.fill = 0.0
        """Entries in a row of the latest factors."""
        if solver is None and A.shape[0] >= _METIS_FROM:
            with suppress(ImportError):
                self._reorder(_nested_dissection(abs(A) + abs(E)))

    @property
    def shifts(self) -> list[complex]:
        """Those that cost no factorization."""
        return list(self._cache)

    @property
    def room(self) -> int:
        """How many more fit."""
        free = _SHARE_OF_MEMORY * machine_memory() - sum(f.bytes for f in self._cache.values())
        return int(min(free / max(self._largest, 1), _MOST_FACTORS - len(self._cache)))

    @property
    def workers(self) -> int:
        """How many to make at once. The user's solver may not be safe in threads."""
        if self._order is None or self._A.shape[0] < _THREADS_FROM:
            return 1
        return max(1, min(thread_limit(), self.room))

    def __getitem__(self, p: complex) -> Factor:
        if p not in self._cache:
            while self._cache and self.room < 1:
                del self._cache[next(iter(self._cache))]
            # A solution may leave the worker thread that made it, and its factors must be freed.
            may_leave = threading.current_thread() is not threading.main_thread()
            if may_leave and self._solver is None and self._A.shape[0] >= _THREADS_FROM:
                self._add(p, _in_own_thread(partial(self._make, p)).result())
            else:
                self._add(p, self._make(p, []))
        self._cache[p] = self._cache.pop(p)
        return self._cache[p]

    def prepare(self, shifts: Sequence[complex]) -> None:
        """Factors them all at once."""
        futures = [_in_own_thread(partial(self._make, p)) for p in shifts]
        while wait(futures, timeout=0.25).not_done:  # On Windows, Ctrl-C does not end a wait.
            pass
        for p, future in zip(shifts, futures, strict=True):
            with suppress(Singular):
                self._add(p, future.result())

    def _add(self, p: complex, factor: Factor) -> None:
        self._cache[p] = factor
        self._largest = max(self._largest, factor.bytes)
        self.fill = factor.entries / self._A.shape[0]

    def _make(self, p: complex, holder: list[Any]) -> Factor:
        M = csc_array(self._A + (p if p.imag else p.real) * self._E)
        order = self._order
        if self._solver is None:
            holder.append(superlu(M, ordered=order is not None, fill=self.fill))
            if order is None and p:  # With p = 0 the pattern lacks that of E.
                self._reorder(np.argsort(holder[0].perm_c))
            return Factor(holder, order, M)
        guard_thread()
        try:
            holder.append(self._solver(narrowed(M) if M.nnz < 2**31 else M))
        except (RuntimeError, np.linalg.LinAlgError) as error:
            if "singular" in str(error).lower():
                raise Singular from None
            raise
        if not hasattr(holder[0], "solve"):
            raise InputError("solver must return an object with solve(rhs, trans), as splu does")
        return Factor(holder, None, M)

    def _reorder(self, order: Matrix) -> None:
        self._order = order
        self._A, self._E = (csc_array(M[order][:, order]) for M in (self._A, self._E))


def _take_rows(W: Matrix, rows: Matrix) -> Matrix:
    """W[rows], stored by columns."""
    return W.T.take(rows, axis=-1, mode="clip").T


def _in_own_thread(make: Callable[[list[Any]], Factor]) -> Future[Factor]:
    """SciPy frees SuperLU's memory only in the thread that took it, so that one waits to do so."""
    future: Future[Factor] = Future()

    def own(jobs: list[tuple[Callable[[list[Any]], Factor], Future[Factor]]]) -> None:
        work, result = jobs.pop()  # The waiting thread must keep neither alive.
        holder: list[Any] = []
        dropped = threading.Event()
        try:
            factor = work(holder)
        except Exception as error:
            result.set_exception(error)
            return
        weakref.finalize(factor, _dismiss, dropped, threading.current_thread()).atexit = False
        result.set_result(factor)
        del work, result, factor
        dropped.wait()
        holder.clear()

    threading.Thread(target=own, args=([(make, future)],), name="mateq-factor", daemon=True).start()
    return future


def _dismiss(dropped: threading.Event, owner: threading.Thread) -> None:
    """Returns once the memory is free."""
    dropped.set()
    if owner is not threading.current_thread():
        owner.join(_PATIENCE)


def _nested_dissection(pattern: csc_array) -> Matrix:
    import pymetis

    graph = csc_array(pattern + pattern.T)
    graph.setdiag(0)
    graph.eliminate_zeros()
    if graph.nnz == 0:
        return np.arange(graph.shape[0])
    return np.asarray(
        pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0]
    )
