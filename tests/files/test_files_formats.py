"""`mateq.load` on the formats that programs write, and on headers that ask for too much."""

import bz2
import datetime
import gzip
import lzma
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from test_files_text import assert_same

import mateq
from mateq import _memory
from mateq._files import ENDINGS, write_matrices

M = np.array([[1.5, 0, 3], [0, -5, 0.1]])
Z = M + 1j * M[::-1]
SCIPY_SAMPLES = Path(scipy.io.matlab.__file__).parent / "tests" / "data"


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refused(source, cause, error=mateq.InputError):
    with pytest.raises(error, match=cause) as refusal:
        mateq.load(source)
    assert source.partition(":")[0] in str(refusal.value)


def test_naming_a_variable():
    scipy.io.savemat("two.mat", {"A": M, "Qw": Z})
    scipy.io.savemat("one", {"A": M, "note": "text"}, appendmat=False)
    assert_same(mateq.load("two.mat:Qw"), Z)
    assert_same(mateq.load(Path("two.mat"), "Qw"), Z)
    assert_same(mateq.load("one"), M)
    assert_same(mateq.load("one:A"), M)
    refused("two.mat", "holds A, Qw")
    refused("two.mat:B", "no variable B; it holds A, Qw")
    refused("one:note", "struct, cell, text")
    refused("absent.csv", "No such file")
    with pytest.raises(mateq.InputError, match="two variables"):
        mateq.load("two.mat:A", "Qw")
    with pytest.raises(mateq.InputError, match="not heder"):
        mateq.load("two.mat:heder=yes")


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (M.astype(">f8"), M),
        (np.asfortranarray(Z), Z),
        (M.astype(np.longdouble), M),
        (np.float32(0.5), [[0.5]]),
        (np.arange(2, dtype=">i2"), [[0], [1]]),
        (M > 0, M > 0),
    ],
)
def test_numpy(stored, expected):
    np.save("m.npy", stored)
    np.savez_compressed("m.npz", M=stored, note="text")
    for name in ("m.npy", "m.npz"):
        assert_same(matrix := mateq.load(name), expected)
        assert matrix.flags.writeable


def test_arrays_that_are_no_matrices():
    np.savez("m.npz", cube=np.zeros((2, 2, 2)), dates=np.zeros(2, "M8[s]"))
    refused("m.npz:cube", r"shape \(2, 2, 2\)")
    refused("m.npz:dates", "must hold numbers")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_scipy_sparse(layout):
    scipy.sparse.save_npz("m.npz", scipy.sparse.coo_matrix(Z).asformat(layout))
    assert_same(mateq.load("m.npz"), Z)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("ending", [".npy", ".mat", ".mtx", ".csv"])
def test_the_content_decides(ending, pack):
    write_matrices(path := Path(f"m{ending}"), {"X": Z})
    Path("other.npz").write_bytes(pack(path.read_bytes()))
    assert_same(mateq.load("other.npz"), Z)


@pytest.mark.parametrize("ending", ENDINGS)
def test_what_is_written_reads_back_bit_for_bit(ending):
    awkward = np.array([[0.1 + 0.2, -0.0, 5e-324], [1e16, -np.finfo(float).max, 1.234]])
    counting = np.add.outer(np.arange(4.0), np.arange(3.0))
    parts = np.ascontiguousarray(awkward.T).view(complex)
    for X in (awkward, awkward[:, 2:], parts, parts.conj().T, counting, counting[:2, :1]):
        write_matrices(path := Path(f"X{ending}"), {"X": X})
        back = mateq.load(path)
        assert (back.shape, back.tobytes()) == (X.shape, X.tobytes())


# MATLAB


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_matlab(options):
    data = {"M": M, "Z": Z, "K": M.astype(np.int16), "L": M > 0, "E": np.empty((0, 0))}
    scipy.io.savemat("m.mat", {**data, "S": scipy.sparse.csc_array(Z), "s": "text"}, **options)
    for name, expected in {**data, "S": Z}.items():
        assert_same(mateq.load("m.mat", name), expected)


@pytest.mark.skipif(not SCIPY_SAMPLES.is_dir(), reason="SciPy is installed without its tests")
@pytest.mark.parametrize("sample", ["matrix", "complex", "sparse", "sparsecomplex", "double"])
def test_files_that_matlab_wrote(sample):
    """Those from Solaris are big-endian."""
    for path in SCIPY_SAMPLES.glob(f"test{sample}_*.mat"):
        expected = scipy.io.loadmat(path)[f"test{sample}"]
        assert_same(mateq.load(path), scipy.sparse.coo_array(1.0 * expected).toarray())
    assert_same(mateq.load(SCIPY_SAMPLES / "testhdf5_7.4_GLNX86.mat"), [np.arange(9) * np.pi / 4])


@pytest.mark.parametrize("is_packed", [False, True])
def test_fields_of_structs_are_variables(is_packed):
    problem = {"title": "text", "A": scipy.sparse.csc_array(Z), "aux": {"E": M, "none": []}}
    scipy.io.savemat("m.mat", {"Problem": problem}, do_compression=is_packed)
    assert_same(mateq.load("m.mat:Problem.A"), Z)
    assert_same(mateq.load("m.mat", "Problem.aux.E"), M)
    refused("m.mat", "Problem.A, Problem.aux.E")
    refused("m.mat:Problem", "name one of its fields")
    scipy.io.savemat("m.mat", {"sys": {"A": M}}, do_compression=is_packed)
    assert_same(mateq.load("m.mat"), M)
    scipy.io.savemat("m.mat", {"sys": {"A": M}, "K": Z}, do_compression=is_packed)
    with pytest.warns(mateq.AmbiguousFileWarning, match=r"several matrices.*sys\.A"):
        assert_same(mateq.load("m.mat"), Z)


def test_model_objects_give_the_line_that_exports_them():
    def element(code, data):
        return struct.pack("=2I", code, len(data)) + data + bytes(-len(data) % 8)

    old = scipy.io.matlab.MatlabObject(np.array([[(M,)]], [("a", object)]), "ss")
    scipy.io.savemat("old.mat", {"sys": old})
    parts = [
        element(6, struct.pack("=2I", 17, 0)),
        *(element(1, w) for w in (b"sys", b"MCOS", b"ss")),
    ]
    Path("new.mat").write_bytes(Path("old.mat").read_bytes()[:128] + element(14, b"".join(parts)))
    Path("octave.mat").write_text("# name: sys\n# type: class\n# classname: ss\n# length: 0\n")
    for source in ("old.mat", "new.mat", "new.mat:A", "octave.mat:sys"):
        refused(source, r"ss object.*\[A,B,C,D,E\] = dssdata\(sys\); save\(")


def test_matlab_hdf5():
    def pairs(values):
        return np.rec.fromarrays([values.real, values.imag], names="real,imag")

    def mark(node, kind="double", **attributes):
        node.attrs.update(MATLAB_class=np.bytes_(kind), **attributes)
        return node

    sparse = scipy.sparse.csc_array(Z)
    Path("raw").write_bytes(M.tobytes())
    with h5py.File("m.mat", "w", userblock_size=512) as file:
        add = file.create_dataset
        mark(add("M", data=M.T.astype(">f8"), compression="gzip"))
        mark(add("Z", data=pairs(Z.T)))
        mark(add("K", data=M.T.astype(np.int8)), "int8")
        mark(add("L", data=(M.T > 0).astype(np.uint8)), "logical")
        mark(add("E", data=np.array([0, 3], np.uint64)), MATLAB_empty=1)
        mark(file.create_group("S"), MATLAB_sparse=np.uint64(2)).update(
            data=pairs(sparse.data), ir=np.uint64(sparse.indices), jc=np.uint64(sparse.indptr)
        )
        mark(file.create_group("O"), MATLAB_sparse=2)["jc"] = np.zeros(4, np.uint64)
        mark(mark(file.create_group("sys"), "struct").create_dataset("A", data=M.T))
        file["sys/again"] = file["sys"]
        mark(add("plant", data=np.zeros((1, 6), np.uint32)), "ss", MATLAB_object_decode=3)
        mark(add("text", data=np.uint16([[104], [105]])), "char")
        mark(add("huge", (10**7, 10**7), float, chunks=(10, 10)))
        mark(add("stored", (3, 2), float, external=[("raw", 0, M.nbytes)]))
        file["linked"], file["plain"] = h5py.ExternalLink("other.mat", "M"), M
    with open("m.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    expected = {"M": M, "Z": Z, "K": M.astype(int), "L": M > 0, "S": Z, "O": np.zeros((2, 3))}
    expected["sys.A"] = M
    refused("m.mat:plant", r"dssdata\(plant\)")
    for name, matrix in {**expected, "E": np.empty((0, 3))}.items():
        assert_same(mateq.load("m.mat", name), matrix)
    refused("m.mat:text", "struct, cell, text")
    refused("m.mat:huge", "10000000 x 10000000 would need", mateq.TooLargeError)
    refused("m.mat:stored", "elsewhere")
    refused("m.mat:linked", "elsewhere")
    refused("m.mat:plain", "rows cannot be told from columns")


# Octave

OCTAVE = {
    "matrix\n# rows: 2\n# columns: 3\n 1.5 0 3\n 0 -5 0.1": M,
    "global complex matrix\n# rows: 1\n# columns: 2\n (1,-2) (0,3)": [[1 - 2j, 3j]],
    "scalar\n2.5": [[2.5]],
    "float scalar\n0.100000001": [[np.float32(0.1)]],
    "complex scalar\n(1,2)": [[1 + 2j]],
    "bool\n1": [[1]],
    "diagonal matrix\n# rows: 2\n# columns: 3\n1\n2": [[1, 0, 0], [0, 2, 0]],
    "sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 2\n2 1 5\n2 2 6": [[0, 0], [5, 6]],
    "sparse complex matrix\n# nnz: 1\n# rows: 1\n# columns: 2\n1 2 (0,1)": [[0, 1j]],
    "int32 matrix\n# ndims: 2\n 2 2\n  1\n  3\n  2\n  4": [[1, 2], [3, 4]],
    "bool matrix\n# ndims: 2\n 1 2\n 1\n 0": [[1, 0]],
    "double_range\n# base, limit, increment\n0 0.29999999999999999 0.1": [[0, 0.1, 0.2, 0.3]],
    "range\n# base, limit, increment\n5 0 -2": [[5, 3, 1]],
    "permutation matrix\n# size: 3\n# orient: c\n2\n3\n1": np.eye(3)[:, [1, 2, 0]],
    "matrix\n# rows: 0\n# columns: 3": np.empty((0, 3)),
}
STRUCT = """\
# name: model
# type: scalar struct
# ndims: 2
 1 1
# length: 2
# name: notes
# type: cell
# rows: 1
# columns: 1
# name: <cell-element>
# type: string
# elements: 1
# length: 3
1 2

# name: A
# type: scalar
99
"""


@pytest.mark.parametrize(("block", "expected"), OCTAVE.items())
def test_octave(block, expected):
    text = f"# Created by Octave 9.1.0\n# name: A\n# type: {block}\n\n\n{STRUCT}"
    Path("m.mat").write_text(f"{text}\n# name: last\n# type: scalar\n7\n")
    assert_same(mateq.load("m.mat:A"), expected)
    assert_same(mateq.load("m.mat:last"), [[7]])
    assert_same(mateq.load("m.mat:model.A"), [[99]])
    refused("m.mat", r"holds A, model, last\. Its structs hold model\.A\.")


def test_octave_cut_short():
    Path("m.mat").write_text("# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n")
    refused("m.mat", "truncated")


# Matrix Market


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.coo_array])
def test_matrix_market(store):
    W = Z.T @ (Z + 1)
    # SciPy 1.11 writes a complex skew-symmetric array with its diagonal, and cannot read it back.
    skew = [] if scipy.__version__.startswith("1.11.") else [W - W.T]
    for X in (M, Z, M.astype(int), W + W.T, *skew, W + W.conj().T, (W - W.T).real):
        scipy.io.mmwrite("m.mtx", store(X), comment="a comment", precision=17)
        assert_same(mateq.load("m.mtx"), X)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate pattern symmetric\n2 2 2\n2 1\n2 2", [[0, 1], [1, 1]]),
        ("coordinate real general\n1 2 2\n1 2 1.5D+02\n\n1 2 1", [[0, 151]]),
        ("coordinate real general\n1 2 0", [[0, 0]]),
        ("array real general\n2 1\n1\n2,5", "line 4"),
        ("array real general\n2 1\n1 7\n2", "line 3 has 2 numbers"),
        ("array real general\n1 1\n1\n2", "line 4 is beyond"),
        ("array real symmetric\n2 2\n1\n2", "truncated"),
        ("coordinate real general\n2 2 1\n0 1 5", "line 3.*no position"),
        ("coordinate real symmetric\n2 2 2\n1 2 5\n2 1 6", "line 3.*not symmetric"),
        ("coordinate real skew-symmetric\n2 2 1\n1 1 5", "line 3.*not skew"),
    ],
)
def test_typed_matrix_market(text, expected):
    Path("m.mtx").write_text(f"%%MatrixMarket matrix {text}")
    if isinstance(expected, str):
        refused("m.mtx", expected)
    else:
        assert_same(mateq.load("m.mtx"), expected)


def test_coordinates_without_their_banner():
    Path("m.mtx").write_text("2 2 2\n1 1 5\n2 2 6")
    refused("m.mtx", "banner")


# Workbooks


def save_sheets(**sheets):
    book = openpyxl.Workbook()  # Its first sheet stays empty.
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("m.xlsx")


def patch_sheet(old, new):
    with zipfile.ZipFile("m.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    with zipfile.ZipFile("m.xlsx", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new))


def test_sheets():
    save_sheets(
        A=[["Plant"], [], [None, None, "a", "b", "c"], *([None, None, *row] for row in M.tolist())],
        Text=[["1,5", 1.234], [" \u22122 ", "1+2i"]],
    )
    patch_sheet(b'ref="A1:E5"', b'ref="A1:C4"')
    assert_same(mateq.load("m.xlsx:A"), M)
    assert_same(mateq.load("m.xlsx", "Text"), [[1.5, 1.234], [-2, 1 + 2j]])
    pd.DataFrame(M).to_excel("m.xlsx", startrow=2, startcol=1)
    assert_same(mateq.load("m.xlsx"), M)


@pytest.mark.parametrize(
    ("value", "cause"),
    [(None, "empty"), ("=1+1", "formula"), ("#DIV/0!", "error"), (datetime.date.max, "date")],
)
def test_cells_that_are_no_numbers(value, cause):
    save_sheets(A=[[value, 2], [3, 4]])
    refused("m.xlsx", f"cell A1: .*{cause}")
    if value is not None:
        save_sheets(A=[[5, value], [3, value]])
        refused("m.xlsx", f"cell B1: .*{cause}")


def test_what_openpyxl_cannot_keep_raises_no_warning():
    save_sheets(A=M.tolist())
    patch_sheet(b"</worksheet>", b'<extLst><ext uri="{0}"/></extLst></worksheet>')
    patch_sheet(b"cellStyle ", b"unknown ")
    assert_same(mateq.load("m.xlsx"), M)


def test_formulas_give_their_stored_results():
    save_sheets(A=[["=1+1", 3]])
    patch_sheet(b"<v />", b"<v>2</v>")
    assert_same(mateq.load("m.xlsx"), [[2, 3]])
    patch_sheet(b"<v>2</v>", b"<v>0</v>")  # What XlsxWriter stores for every formula.
    refused("m.xlsx", "formula")


# Extras and memory


def test_missing_extras_give_the_command(monkeypatch):
    save_sheets(A=[[1]])
    h5py.File("m.mat", "w", userblock_size=512).close()
    for name, package in {"m.xlsx": "openpyxl", "m.mat": "h5py"}.items():
        monkeypatch.setitem(sys.modules, package, None)
        refused(name, f"pip install {package}", mateq.MissingExtraError)


def test_import_loads_no_optional_library():
    code = "import sys, mateq; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"h5py", "openpyxl", "matplotlib", "dask", "distributed", "pandas"} & set(loaded)


def test_headers_that_declare_too_much():
    n = 10**7
    with open("m.npy", "wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (n, n)}
        np.lib.format.write_array_header_1_0(stream, header)
    with zipfile.ZipFile("m.npz", "w") as archive:
        archive.write("m.npy")
    scipy.sparse.save_npz("sparse.npz", scipy.sparse.coo_array((n, n)))
    scipy.io.savemat("sparse4.mat", {"A": scipy.sparse.coo_array((n, n))}, format="4")
    scipy.io.savemat("m5.mat", {"A": M})
    data = Path("m5.mat").read_bytes()
    Path("m5.mat").write_bytes(data.replace(struct.pack("2i", 2, 3), struct.pack("2i", n, n)))
    Path("m4.mat").write_bytes(struct.pack("<5i", 0, n, n, 0, 2) + b"A\0")
    Path("m.mtx").write_text(f"%%MatrixMarket matrix coordinate real general\n{n} {n} 0")
    Path("m.txt").write_text(f"# name: A\n# type: diagonal matrix\n# rows: {n}\n# columns: {n}\n")
    for path in Path().iterdir():
        refused(path.name, f"{n} x {n} would need .* GiB", mateq.TooLargeError)


def test_packed_files_that_unpack_to_too_much(monkeypatch):
    zeros = np.zeros((400, 400))
    np.savez_compressed("m.npz", A=zeros)
    scipy.io.savemat("m.mat", {"A": zeros}, do_compression=True)
    np.savetxt("m.txt.gz", zeros, "%.1f")
    save_sheets(A=[[1]])
    with zipfile.ZipFile("m.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", zeros.tobytes())
    monkeypatch.setattr(_memory, "machine_memory", lambda: 2**20)
    for path in Path().iterdir():
        refused(path.name, "would need", mateq.TooLargeError)
