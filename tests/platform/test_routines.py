"""The width of the integers of BLAS and LAPACK is known, and no size wraps around in them."""

import ctypes

import numpy as np
import pytest
import scipy
from scipy.linalg import cython_blas, cython_lapack
from scipy.sparse import csc_array
from threadpoolctl import threadpool_info

import mateq
from mateq import _core, _matrices, _routines, _sparse, _spectra

BITS = _routines.integer_bits()
new_capsule = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
)(("PyCapsule_New", ctypes.pythonapi))
NARROW, WIDE, UNKNOWN = b"void (int *, ...)", b"void (int64_t *, ...)", b"void (blas_int *, ...)"
on_32_bits = pytest.mark.skipif(BITS != 32, reason="this SciPy has 64-bit integers")


@pytest.fixture
def patch():
    """Afterwards the core has SciPy's routines again."""
    with pytest.MonkeyPatch.context() as context:
        yield context
    _core.load_routines(_routines.address_of, BITS)


def publish(patch, signature, ilp64, address_of=_routines.address_of, modules=None):
    for module in modules or (cython_blas, cython_lapack):
        addresses = {name: address_of(name) for name in module.__pyx_capi__}
        capsules = {name: new_capsule(at, signature, None) for name, at in addresses.items() if at}
        patch.setattr(module, "__pyx_capi__", capsules)
    blas = {} if ilp64 is None else {"cython blas ilp64": ilp64}
    patch.setattr(scipy, "show_config", lambda mode: {"Build Dependencies": {"blas": blas}})


@pytest.fixture(scope="module")
def wide_address_of():
    """NumPy's wheels bring a real OpenBLAS with 64-bit integers."""
    for pool in threadpool_info():
        library = ctypes.CDLL(pool["filepath"])
        for symbol in ("scipy_{}_64_", "{}_64_"):
            if pool["user_api"] == "blas" and hasattr(library, symbol.format("ilaver")):
                return lambda name, library=library, symbol=symbol: (
                    ctypes.cast(getattr(library, symbol.format(name), None), ctypes.c_void_p).value
                )
    return pytest.skip("no BLAS with 64-bit integers is loaded")


@on_32_bits
@pytest.mark.parametrize(("signature", "ilp64"), [(NARROW, None), (NARROW, False), (UNKNOWN, None)])
def test_narrow_integers_are_found(patch, signature, ilp64):
    publish(patch, signature, ilp64)
    assert _routines.integer_bits() == 32


@pytest.mark.parametrize(("signature", "ilp64"), [(WIDE, True), (WIDE, None), (UNKNOWN, True)])
def test_wide_integers_are_found(patch, wide_address_of, signature, ilp64):
    publish(patch, signature, ilp64, wide_address_of)
    assert _routines.integer_bits() == 64


@pytest.mark.parametrize("unit", [1, 1j])
def test_the_core_solves_on_wide_integers(patch, wide_address_of, unit):
    A, B, E = np.random.default_rng(0).standard_normal((3, 40, 40))
    A, E, I = unit * A, E / 20 + np.eye(40), np.eye(40)
    makers = [
        lambda: mateq.Lyapunov(A + A.conj().T - 30 * I, I),
        lambda: mateq.DiscreteLyapunov(A, I, E=E),
        lambda: mateq.Riccati(A, B, I, E=E),
        lambda: mateq.UnilateralQuadratic(E[:12, :12], 9 * I[:12, :12], A[:12, :12]),
    ]
    narrow = [make().solve().X for make in makers]
    _core.load_routines(wide_address_of, 64)
    for make, X in zip(makers, narrow, strict=True):
        assert np.abs(make().solve().X - X).max() <= 1e-14 * np.abs(X).max()


@on_32_bits
@pytest.mark.parametrize(
    ("signature", "ilp64", "told"),
    [(WIDE, None, "64 by the signature"), (NARROW, True, "64 by scipy.show_config")],
)
def test_a_claim_of_wide_integers_is_checked(patch, signature, ilp64, told):
    publish(patch, signature, ilp64)
    with pytest.raises(ImportError, match=f"{told}.*32 by a call of the BLAS, 32 by a call of LA"):
        _routines.integer_bits()


@on_32_bits
@pytest.mark.parametrize(("module", "name"), [(cython_blas, "the BLAS"), (cython_lapack, "LAPACK")])
def test_a_claim_of_narrow_integers_is_checked(patch, wide_address_of, module, name):
    publish(patch, NARROW, False, wide_address_of, [module])
    with pytest.raises(ImportError, match=f"64 by a call of {name}"):
        _routines.integer_bits()


def test_a_missing_routine_is_named(patch):
    patch.delitem(cython_lapack.__pyx_capi__, "dtgsen")
    with pytest.raises(ImportError, match="mateq needs dtgsen"):
        _core.load_routines(_routines.address_of, BITS)


@on_32_bits
@pytest.mark.parametrize(
    ("wanted", "told"),
    [(3e9, "of 3000000000 "), (3e9 - 2**32, "more than"), (5, "more than")],
)
def test_a_workspace_beyond_32_bits_is_refused(patch, wanted, told):
    """The query answers with the true count, or with one that has wrapped around."""

    @ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 21)
    def zgges(*arguments):
        work, size, info = arguments[16], arguments[17], arguments[20]
        ctypes.c_double.from_address(work).value = wanted
        is_query = ctypes.c_int32.from_address(size).value == -1
        ctypes.c_int32.from_address(info).value = 0 if is_query else -18

    fake = {"zgges": ctypes.cast(zgges, ctypes.c_void_p).value}
    _core.load_routines(lambda name: fake.get(name) or _routines.address_of(name), 32)
    with pytest.raises(mateq.TooLargeError, match=f"{told}.*32-bit integers"):
        _core.complex.OrderedSchur(np.array([[1, 2j], [3, 4]]), np.array([[1, 1j], [1, 1j]]))


@pytest.mark.parametrize(
    ("function", "entry", "order"),
    [
        (_matrices.peak, 1.0, 46341),
        (_matrices.peak, 1j, 32768),
        (_spectra.hermitian_eigenpairs, 1.0, 32767),
    ],
)
def test_a_dense_count_beyond_32_bits_is_refused(function, entry, order):
    with pytest.raises(mateq.TooLargeError, match="32-bit integers"):
        function(np.broadcast_to(entry, (order, order)))


def test_a_sparse_index_beyond_32_bits_is_refused():
    with pytest.raises(mateq.TooLargeError, match="2,147,483,649 numbers"):
        _sparse.narrowed(csc_array(([1.0], [2**31], [0, 1]), shape=(2**31 + 1, 1)))
