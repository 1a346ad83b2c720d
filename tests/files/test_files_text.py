"""Text as people save or type it reads as the clean file does, or is refused by its cause."""

import io
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from exports import PROGRAMS, exports, outcome

import mateq

M = np.array([[1.5, -2.25, 3], [4, 5000.125, -0.006]])
CLEAN = "1.5,-2.25,3\n4,5000.125,-6e-3\n"
GERMAN = "1,5;-2,25;3\n4;5000,125;-0,006\n"
SQUARE = [[1, 2], [3, 4]]


@pytest.fixture
def load(tmp_path):
    def load(content, *arguments, **options):
        path = tmp_path / "m.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return mateq.load(path, *arguments, **options)

    return load


def assert_same(matrix, expected):
    expected = np.asarray(expected)
    assert matrix.dtype == (complex if np.iscomplexobj(expected) else float)
    np.testing.assert_array_equal(matrix, expected.astype(matrix.dtype), strict=True)


@pytest.mark.parametrize(
    "text",
    [
        *(
            CLEAN.replace(",", mark)
            for mark in (",", ";", "\t", " ", "   ", ", ", ",\t", " ; ", "|")
        ),
        *(GERMAN.replace(";", mark) for mark in (";", "\t", " ", "; ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", ";\n", "\n\n,,\n")),
        *(f"{top}\n{CLEAN}" for top in ("# 1,2,3", "% a", "// a", "! a", "sep=,", "%{\n7,8,9\n%}")),
        *(f"{top}\n{CLEAN}" for top in ("Plant; rev. 2", "A,,\n,,", "x1,x2,x3\n1/s,m,kg", "n,3")),
        *(f"{top}\n{CLEAN}" for top in ('"a, b","c",d', "x,y,z\n,m,s", "2 x 3 matrix", "A =")),
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("-", "\u2212").replace("1.5", "１．５"),
        CLEAN.replace(",", "\xa0"),
        CLEAN + "\x1a",
        "1.5 -2.25\t3\n4\t5000.125 -6e-3",
        "Matrix A of order 2, scaled\n 1.5D+00 -2.25d0 +3. # one\n 4 5000.125 -.6E-02 % two",
        '"1,5","-2,25",3\n4,"5000,125","-0,006"',
        '1.5,-2.25,3\n4,"5,000.125",-6e-3',
        GERMAN.replace("5000", "5.000"),
        GERMAN.replace("5000", "5\u202f000"),
        "Title,,,,\n,,1.5,-2.25,3\n,,4,5000.125,-6e-3",
        "state,a,b,c\nx1,1.5,-2.25,3\nx2,4,5000.125,-6e-3",
        "first row,1.5,-2.25,3\nsecond row,4,5000.125,-6e-3",
        "id,a,b,c\n1,1.5,-2.25,3\n2,4,5000.125,-6e-3",
        '"","V1","V2","V3"\n"1",1.5,-2.25,3\n"2",4,5000.125,-0.006',
        '"";"V1";"V2";"V3"\n"1";1,5;-2,25;3\n"2";4;5000,125;-0,006',
        '"V1" "V2" "V3"\n"1" 1.5 -2.25 3\n"2" 4 5000.125 -0.006',
        "V1 V2 V3\n1 1.5 -2.25 3\n2 4 5000.125 -0.006",
        "     [,1]     [,2]   [,3]\n[1,]  1.5   -2.250  3.000\n[2,]  4.0 5000.125 -0.006",
        "| a | b | c |\n|---|---|---|\n| 1.5 | -2.25 | 3 |\n| 4 | 5000.125 | -6e-3 |",
        "[1.5 -2.25 3; 4 5000.125 -6e-3]",
        "% plant\nclear\nA = [1.5, -2.25, ...\n 3 % one\n 4, 5000.125, -6e-3;\n];",
        "A = [1.5 4; -2.25 5000.125; 3 -6e-3]';",
        "[1.5 -2.25 3]\n[4 5000.125 -6e-3]",
        "{{1.5, -2.25, 3}, {4, 5000.125, -6e-3}}",
        "import numpy as np\nA = np.array([\n[1.5,-2.25,3],\n[4,5000.125,-6e-3],\n], dtype=float)",
        str(M),
        repr(M),
        str(M.tolist()),
        str([list(row) for row in M]),
        str(pd.DataFrame(M)),
    ],
)
def test_forms_of_one_matrix(load, text):
    assert_same(load(text), M)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"],
)
def test_encodings(load, encoding):
    assert_same(load(f"Größe;Länge;Maß\r\n{GERMAN}".encode(encoding)), M)
    assert_same(load(CLEAN.encode(encoding)), M)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5", [[5]]),
        ("1.234", [[1.234]]),
        ("1 0 0", [[1, 0, 0]]),
        ("1,2,3", [[1, 2, 3]]),
        ("4,-1\n3,4", [[4, -1], [3, 4]]),
        ("1,2,3\n4,5,6", [[1, 2, 3], [4, 5, 6]]),
        ("a,b\n1,5\n2,5\n3,5", [[1, 5], [2, 5], [3, 5]]),
        ("V1\n1 0.5\n2 1.5", [[0.5], [1.5]]),
        ('"V1"\n"1" 0,5\n"2" 1,5', [[0.5], [1.5]]),
        ("[1] 0.5 1.5\n[3] 2.5 3.5", [[0.5], [1.5], [2.5], [3.5]]),
        (str(np.arange(20) / 8), np.arange(20)[:, None] / 8),
        ("[1] 0.5 1.5\n[2] 2.5 3.5", [[0.5, 1.5], [2.5, 3.5]]),
        ("sys.A = [1 2; 3 4];", SQUARE),
        ("1,05\n2,5", [[1.05], [2.5]]),
        ("0,9625449136996911\n-2,5", [[0.9625449136996911], [-2.5]]),
        ("   a  b\n0  9  3\n1 -3 -2\n2  0 -5", [[9, 3], [-3, -2], [0, -5]]),
        ("A = [1 2; % 1\n3 4]; % 2x2", SQUARE),
        ("1,234;0,5", [[1.234, 0.5]]),
        ("1.234;5.678", [[1.234, 5.678]]),
        ("A =\n\n   1   2\n   3   4", SQUARE),
        ("1, 2; 3, 4", SQUARE),
        ("1 2;\n3 4;", SQUARE),
        ("1.0-100 -2.5+100", [[1e-100, -2.5e100]]),
        ("nan,-Inf,1", [[np.nan, -np.inf, 1]]),
        ("9007199254740993", [[2.0**53]]),
        ("1+2i,(3-4j)\n-i,2.5e1J", [[1 + 2j, 3 - 4j], [-1j, 25j]]),
        ("1 + 2i   3 - 4i", [[1 + 2j, 3 - 4j]]),
        ("1,5 + 2i;3-4,5i", [[1.5 + 2j, 3 - 4.5j]]),
        ("(1.0,2.0) (3.0,-4.0)", [[1 + 2j, 3 - 4j]]),
        ("[1 + 2i, 3; 1 -2i]", [[1 + 2j, 3], [1, -2j]]),
        ("[[ 1. +2.j  3.5-1.j]\n [10.+20.j  0. +0.j]]", [[1 + 2j, 3.5 - 1j], [10 + 20j, 0]]),
        ("[[(1+2j), 3j]]", [[1 + 2j, 3j]]),
        ("[1 2 3]", [[1, 2, 3]]),
        ("A = [];", np.empty((0, 0))),
    ],
)
def test_small_matrices(load, text, expected):
    assert_same(load(text), expected)


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1), (2, 2), (3, 3), (4, 2), (2, 4)])
@pytest.mark.parametrize("unit", [1, 1 + 1j])
def test_what_numpy_and_pandas_write(load, shape, unit):
    X = np.random.default_rng(0).normal(size=shape) * unit
    for delimiter in " ,;\t":
        np.savetxt(stream := io.StringIO(), X, delimiter=delimiter, header="made by NumPy")
        assert_same(load(stream.getvalue()), X)
    frame = pd.DataFrame(X)
    for options in ({}, {"sep": "\t"}, {"sep": ";"}, {"quoting": 1}, {"index_label": "k"}):
        assert_same(load(frame.to_csv(**options)), X)
    for header, index in ((True, False), (False, True), (False, False)):
        text = frame.to_csv(header=header, index=index)
        assert_same(load(text, header=header, index=index), X)
        assert_same(load(text, shape=shape), X)


@pytest.mark.parametrize("program", PROGRAMS)
def test_no_export_is_misread_in_silence(tmp_path, program):
    path, outcomes = tmp_path / "m.txt", Counter()
    for text, X, _ in exports(program, seed=1, count=120):
        path.write_text(text)
        outcomes[outcome(path, X)] += 1
        assert "wrong" not in outcomes, text
        assert outcome(path, X, shape=X.shape) in ("right", "refused"), text
    assert outcomes["right"] > outcomes.total() / 2


@pytest.mark.parametrize(
    ("text", "usual", "options", "other"),
    [
        ("1,2\n3,4", SQUARE, {"decimal": ","}, [[1.2], [3.4]]),
        ("1,0\n2,1\n0,3", [[1, 0], [2, 1], [0, 3]], {"decimal": ","}, [[1], [2.1], [0.3]]),
        ("0,1\n-2,-3", [[0, 1], [-2, -3]], {"header": True}, [[-2, -3]]),
        ("0\n0\n1", [[0], [0], [1]], {"header": True}, [[0], [1]]),
        ("0,1,0", [[0, 1, 0]], {"index": True}, [[1, 0]]),
        ("1 4 -2", [[1, 4, -2]], {"index": True}, [[4, -2]]),
        ("0,1,2\n.5,.5,.5", [[0.5] * 3], {"header": False}, [[0, 1, 2], [0.5] * 3]),
        ("0,.5\n1,.5\n2,.5", [[0.5]] * 3, {"index": False}, [[0, 0.5], [1, 0.5], [2, 0.5]]),
        ("a\n1 2\n2 5", [[1, 2], [2, 5]], {"index": True}, [[2], [5]]),
        (
            str(np.full(12, 0.12345678)),
            [[0.12345678] * 6] * 2,
            {"shape": (12, 1)},
            [[0.12345678]] * 12,
        ),
    ],
)
def test_a_warning_names_the_other_reading_and_a_shape_chooses(load, text, usual, options, other):
    rows, columns = np.shape(other)
    message = rf"may also be ({rows} x {columns}|a vector).* {next(iter(options))}="
    with pytest.warns(mateq.AmbiguousFileWarning, match=message) as caught:
        assert_same(load(text), usual)
    assert caught[0].filename == __file__
    assert_same(load(text, **options), other)
    for matrix in (usual, other):
        assert_same(load(text, shape=np.shape(matrix)), matrix)
    with pytest.raises(mateq.InputError, match="no reading has the shape"):
        load(text, shape=(7, None))


def test_expected_shapes(load):
    assert_same(load("0,1\n-2.5,-0.3", shape="square"), [[0, 1], [-2.5, -0.3]])
    assert_same(load("[1] 4 5", shape=(1, None)), [[4, 5]])
    with pytest.raises(mateq.InputError, match="is 2 x 3, which is not the shape"):
        load(CLEAN, shape="square")
    with pytest.raises(mateq.InputError, match="ambiguous"):  # 1.234, or 1234?
        load("1,234\n5,678", shape=(2, None))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,5", {"decimal": ","}, [[1.5]]),
        ("1,5\n2,5", {"delimiter": ","}, [[1, 5], [2, 5]]),
        ("1,5\n2\n3,25", {"decimal": ","}, [[1.5], [2], [3.25]]),
        ("1,2\n3,4\n5,6", {"delimiter": ","}, [[1, 2], [3, 4], [5, 6]]),
        ("1,0\n2,0\n0,0", {"decimal": ","}, [[1], [2], [0]]),
        ("B\n2,2\n1,3", {"decimal": ","}, [[2.2], [1.3]]),
        ("1 234,5", {"delimiter": " "}, [[1, 234.5]]),
        ("1,234;5", {"decimal": "."}, [[1234, 5]]),
        ("1,234\t5", {"decimal": ","}, [[1.234, 5]]),
        ("1.234;5", {"decimal": ","}, [[1234, 5]]),
        ("0,5;1.234", {"decimal": ","}, [[0.5, 1234]]),
        ("0,1\n1,2\n3,4", {"header": True, "delimiter": ","}, SQUARE),
        ("0,1\n-9.81,-0.1", {"header": False}, [[0, 1], [-9.81, -0.1]]),
        ("0,5,2\n1,3,4", {"index": True}, [[5, 2], [3, 4]]),
        ("t,x,y,z\n0,.5,.5,.5\n1,.5,.5,.5\n2,.5,.5,.5", {"index": True}, np.full((3, 3), 0.5)),
        ("2 2 4\n1 2\n3 4", {"skip_rows": 1}, SQUARE),
        ("1.234,5\n2,25", {"decimal": ","}, [[1234.5], [2.25]]),
        ("1,000.5\n-2,000.5", {"decimal": "."}, [[1000.5], [-2000.5]]),
        ("1,234.5\n2,345.5", {"delimiter": ","}, [[1, 234.5], [2, 345.5]]),
        ("1,0;0,1", {"decimal": ","}, [[1, 0.1]]),
        ("2 2\n1.0 2.0\n3.0 4.0", {"header": True}, SQUARE),
        ("2 2\n1.0 2.0\n3.0 4.0", {"header": False}, [[2, 2], *SQUARE]),
        ("1 -2i", {"delimiter": " "}, [[1, -2j]]),
        ("[1,5 2; 3 4,5]", {"decimal": ","}, [[1.5, 2], [3, 4.5]]),
    ],
)
def test_the_message_names_the_option_that_settles_a_doubt(load, text, options, expected):
    with pytest.raises(mateq.InputError, match=r"m\.csv.*line \d") as refusal:
        load(text)
    assert any(f"(FILE:{name}=" in str(refusal.value) for name in options)
    assert_same(load(text, **options), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n\n4,5\n7,8,9", "ragged: line 3 has 2 entries, but line 1 has 3"),
        ("1 2\n3 4 5\n6 7 8", "ragged: line 2 has 3 entries, but line 1 has 2"),
        ("1,2\n3", "ragged: line 2"),
        ("1,,3\n4,5,6", "line 1, column 2: the cell is empty"),
        (",2,3\n4,5,6", "line 1, column 1: the cell is empty"),
        ("1\t2\t3\n\t5\t6", "line 2, column 1: the cell is empty"),
        ("1,2,3\n4,5,", "line 2, column 3: the cell is empty"),
        ('1.5\n""\n2.5', "line 2: the cell is empty"),
        ("a,b,c\n1,2,\n4,5,", "line 2, column 3: the column 'c' is empty"),
        (",a,b\nx,,\ny,1,2\nz,3,4", "line 2, column 2: the cell is empty"),
        ("#DIV/0!,2,3\n4,5,6", "line 1, column 1: '#DIV/0!' is not"),
        ("1,2,#N/A\n4,5,#N/A", "line 1, column 3"),
        ("n/a\n1\n2", "line 1, column 1"),
        ("x,2,3\n4,5,6", "line 1, column 1"),
        ("1/2,1/3\n4.0,5", "line 1, column 1"),
        ("1 kg;2\n3 kg;4", "line 1, column 1"),
        ("1;5 %\n2;6 %", "line 1, column 2"),
        (",05\n2,5", "line 1, column 1: the cell is empty"),
        ("V1 V2\n1 .5 .5\nV3 V4\n1 .5 .5", "'V3 V4' may head another table"),
        (",2,3", "line 1, column 1: the cell is empty"),
        ("1.5 1.#INF\n2.5 1.#INF", "line 1, column 2"),
        ("1.5,(2.25)", "'(2.25)' is not"),
        ("1.5,10²", "'10²' is not"),
        ("1.5,1_000", "'1_000' is not"),
        ("1,5;2.5", "points and commas cannot be mixed"),
        ("1,5, 2,5", "ambiguous"),
        ("1.0,1e400", "too large"),
        ("A\n1 2\n3 4\nQ\n5 6\n7 8", "line 4"),
        ("1.0e+03 *\n1.0 2.0\n3.0 4.0", "line 1: '1.0e+03 *' is a factor of all entries"),
        ("A =\n\n   1.0e-03 *\n\n 1.0 2.0 3.0", "line 3: '1.0e-03 *' is a factor"),
        ("   (1,1)   5\n   (2,2)   6", "a sparse matrix is displayed"),
        ("  Coords\tValues\n  (0, 0)\t5.0\n  (1, 1)\t6.0", "a sparse matrix is displayed"),
        ("1 2\n%{\n3 4", "line 2: the block comment is never closed"),
        ("a,b,c", "no numbers"),
        ("[1 2;\n3]", "ragged: row 2 (line 2) has 1 entry"),
        ("[1,,2]", "column 2: the cell is empty"),
        ("[1 - 2]", "'-' is not"),
        ("[1 2\n3 4", "never closed"),
        ("A = 2 * [1 2];", "expression"),
        ("A = [1 2] / 2;", "expression"),
        ("A = [1 2];\nA(1) = 5;", "line 2: 'A(1) = 5;'"),
        ("A = [1 2];\nA = [3 4];", "line 2: A is assigned again"),
        (str(np.zeros((40, 40))), "leaves entries out"),
        (repr(np.zeros((40, 40))), "leaves entries out"),
        (str(np.zeros(2000)), "leaves entries out"),
        (str(pd.DataFrame(np.ones((99, 2)))), "leaves entries out"),
        (pd.DataFrame(np.ones((2, 8))).to_string(line_width=24), "blocks of columns"),
        (" Columns 1 and 2:\n 1.5 2.5\n Column 3:\n 3.5", "blocks of columns"),
        ("     [,1]\n[1,]  1.5\n     [,2]\n[1,]  2.5", "blocks of columns"),
    ],
)
def test_faults_are_named(load, text, cause):
    with pytest.raises(mateq.InputError, match=rf"m\.csv: .*{re.escape(cause)}"):
        load(text)


def test_script_has_variables(load):
    script = "A = [0 1\n     0 0]; B = [0; 1];  % input\nQ = eye(2);\nR = 0.5;\n"
    assert_same(load(script, "A"), [[0, 1], [0, 0]])
    assert_same(load(script, "B"), [[0], [1]])
    assert_same(load(script, "R"), [[0.5]])
    with pytest.raises(mateq.InputError, match=r"line 3: 'eye\(2\)' is an expression"):
        load(script, "Q")


@pytest.mark.parametrize(
    "options",
    [{"header": 0}, {"decimal": ";"}, {"delimiter": "x"}, {"skip_rows": -1}, {"shape": 3}],
)
def test_bad_options(load, options):
    with pytest.raises(mateq.InputError, match=f"{next(iter(options))} must be"):
        load(CLEAN, **options)
