"""Long files go through NumPy's and SciPy's readers, and read as they would cell by cell."""

import io
import re
import threading
import tracemalloc
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from test_files_text import assert_same, load  # noqa: F401

import mateq
from mateq._files import _formats, _spelling

# ruff: noqa: F811

X = np.random.default_rng(0).normal(size=(34, 34))
FRAME = pd.DataFrame(X)


def market(matrix, **options):
    scipy.io.mmwrite(stream := io.BytesIO(), matrix, precision=17, **options)
    return stream.getvalue().decode()


def table(matrix, **options):
    return pd.DataFrame(matrix).to_csv(**{"header": False, "index": False, **options})


Z, SPARSE = X + 1j * X[::-1], scipy.sparse.coo_array
LONG = {
    "wide": (table(X), X),
    "narrow": (table(X.reshape(-1, 2), sep=" "), X.reshape(-1, 2)),
    "labelled": (FRAME.to_csv(), X),
    "German": ("\ufeffGröße\r\n" + FRAME.to_csv(sep=";", decimal=",", lineterminator="\r\n"), X),
    "commented": ("# by hand\n" + table(X, sep="\t"), X),
    "array": (market(X), X),
    "symmetric": (market(X + X.T), X + X.T),
    "skew": (market(SPARSE(X - X.T)), X - X.T),
    "Hermitian": (market(SPARSE(Z + Z.conj().T)).rstrip(), Z + Z.conj().T),
    "padded": (re.sub(r" (?=-?\d)", "   ", market(SPARSE(X))).replace("\n", " \r\n"), X),
    "integer": (market(SPARSE(np.int32(9 * X))), np.int32(9 * X)),
    "pattern": (market(SPARSE(1.0 * (X > 0)), field="pattern"), X > 0),
}


def result(load, text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return load(text).tobytes(), [str(warning.message) for warning in caught]
        except mateq.InputError as error:
            return str(error)


@pytest.mark.parametrize("name", LONG)
def test_plain_files_are_not_read_cell_by_cell(load, monkeypatch, name):
    monkeypatch.setattr(_formats, "_LINE_BYTES", 2**60)  # That way would need too much memory.
    monkeypatch.setattr(_spelling, "_CHUNK_BYTES", 2**12)
    text, expected = LONG[name]
    assert_same(load(text), expected)


@pytest.mark.parametrize("name", LONG)
def test_damage_far_down_has_the_same_outcome_either_way(load, monkeypatch, name):
    text, rng = LONG[name][0], np.random.default_rng(list(LONG).index(name))
    damages = [*".,-eD# \n\xa0", "e999", ".5 7", "", "nan"]
    for damage in rng.choice(damages, 3, replace=False):
        at = rng.integers(len(text) - 60, len(text))
        damaged = text[:at] + damage + text[at + rng.choice([0, 1, 60]) :]
        quick = result(load, damaged)
        with monkeypatch.context() as patch:
            patch.setattr(_formats, "_read_quickly", lambda *_: None)
            assert quick == result(load, damaged)


@pytest.mark.parametrize(("integers", "reals"), [(0, 1), (1, 0), (0, 2), (2, 0), (2, 1), (2, 2)])
def test_the_check_of_spelling_agrees_with_a_pattern(monkeypatch, integers, reals):
    """It may pass a word without digits, which SciPy refuses."""
    monkeypatch.setattr(_spelling, "_CHUNK_BYTES", 256)
    words = [r"[+-]?\d+"] * integers + [r"(?![+-]$)[+-]?\d*\.?\d*(?:[eE][+-]?\d+)?"] * reals
    rng, verdicts = np.random.default_rng(0), set()
    line = " ".join(["12"] * integers + ["-1.25e-07"] * reals) + "\n"
    for _ in range(200):
        text, at = line * 14, rng.integers(13 * len(line))
        text = text[:at] + rng.choice([*".-+eED,7 \n", ""]) + text[at + rng.integers(3) :]
        count = None
        with suppress(ValueError):
            count = _spelling.count_plain_lines(io.BytesIO(text.encode()), integers, reals)
        rows = [row.split() for row in text.splitlines() if row.strip()]
        is_plain = all(
            len(row) == len(words) and all(map(re.fullmatch, words, row)) for row in rows
        )
        assert count == (len(rows) if is_plain else None), text
        verdicts.add(is_plain)
    assert verdicts == {True, False}


def test_a_long_counter_is_a_doubt_to_its_end(load):
    text = table(X.reshape(-1, 4), index=True)
    with pytest.warns(mateq.AmbiguousFileWarning, match="289 x 5"):
        assert_same(load(text), X.reshape(-1, 4))
    assert load(text.replace("\n288,", "\n7,")).shape == (289, 5)


@pytest.mark.parametrize("line", ["1.5\n", "0\n", "3,7\n"])
def test_a_narrow_table_takes_little_memory(load, line):
    tracemalloc.start()
    load(line * 20000, shape=(20000, 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 24 * 20000 * len(line)


def test_reading_leaves_other_threads_alone(load, monkeypatch, tmp_path):
    """In the middle of one reading, another thread warns and reads."""
    (other := tmp_path / "other").write_text("[5]")
    decode, seen = _formats.decode, []

    def meanwhile():
        warnings.warn("its own", RuntimeWarning, stacklevel=1)
        seen.append(mateq.load(other).item())

    def interrupted(data):
        monkeypatch.setattr(_formats, "decode", decode)
        (thread := threading.Thread(target=meanwhile, daemon=True)).start()
        thread.join(10)
        assert seen == [5]
        return decode(data)

    monkeypatch.setattr(_formats, "decode", interrupted)
    with pytest.warns(RuntimeWarning, match="its own"):
        load("7")
