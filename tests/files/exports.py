"""Small matrices as pandas, NumPy, R and MATLAB write them, and what `mateq.load` makes of each.

`python tests/files/exports.py [SEEDS]` counts the outcomes on 5,000 files a program and seed.
"""

import io
import itertools
import sys
import tempfile
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mateq

SHAPES = [*itertools.product((1, 2, 3, 4), repeat=2), (1, 12), (12, 1), (1, 26), (3, 14), (90, 3)]
ENTRIES = {
    "decimals": lambda rng, shape: (rng.integers(-2000, 2000, shape) * 10 + 3) / 10**4,
    "thousandths": lambda rng, shape: rng.integers(1, 9999, shape) / 1000,
    "quarters": lambda rng, shape: rng.integers(-2, 12, shape) / 4,
    "integers": lambda rng, shape: rng.integers(-9, 10, shape),
    "counts": lambda rng, shape: rng.integers(0, 1300, shape),
    "bits": lambda rng, shape: rng.integers(0, 2, shape),
    "counting": lambda rng, shape: np.indices(shape).sum(axis=0) + rng.integers(2),
    "complex": lambda rng, shape: rng.integers(-9, 9, (*shape, 2)) @ [0.5, 1j] + 9j,
}


def grid(**options):
    return [dict(zip(options, row, strict=True)) for row in itertools.product(*options.values())]


def frame(X, columns, rows):
    names = [f"{chr(97 + j % 26)}{'z' * (j // 26)}" for j in range(X.shape[1])]
    index = [f"x{i}" for i in range(len(X))]
    return pd.DataFrame(
        X, index if rows == "named" else None, names if columns == "named" else None
    )


def to_csv(X, columns, rows, marks, **options):
    sides = {"header": columns is not None, "index": rows is not None}
    return frame(X, columns, rows).to_csv(sep=marks[0], decimal=marks[1], **sides, **options)


def to_string(X, columns, rows):
    return frame(X, columns, rows).to_string(header=columns is not None, index=rows is not None)


def savetxt(X, **options):
    if options["fmt"] == "%d" and X.dtype.kind != "i":
        return None
    np.savetxt(stream := io.StringIO(), X, **options)
    return stream.getvalue()


def printed(X, spell, is_vector):
    if is_vector and len(X) > 1:
        return None
    return spell(X[0] if is_vector else X)


def spelled(x, form="g"):
    return f"{x.real:{form}}{x.imag:+{form}}i" if np.iscomplexobj(x) else f"{x:{form}}"


def write_table(X, marks, quote, row_names, col_names):
    """R's write.csv is the same with col_names=None, which gives the corner an empty name."""
    if col_names is None and not row_names:
        return None
    is_everyday = np.isin(X, (0, 1)).all() or (np.arange(X.shape[1]) + 2 == X).all()
    if len(X) == 1 and is_everyday and row_names and not quote and col_names is False:
        return None  # The rows 1 0 0 and 1 2 3 are data by rule, as the manual says.
    name = '"{}"'.format if quote else str
    header = [name("")] * (col_names is None) + [name(f"V{j + 1}") for j in range(X.shape[1])]
    rows = [
        [name(i)] * row_names + [spelled(x, ".15g").replace(".", marks[1]) for x in row]
        for i, row in enumerate(X, 1)
    ]
    return "".join(marks[0].join(row) + "\n" for row in [header] * (col_names is not False) + rows)


def print_in_r(X, kind):
    if kind == "vector":
        cells = [spelled(x).rjust(7) for x in X[0]]
        lines = (
            f"{f'[{j + 1}]':>4} {' '.join(cells[j : j + 6])}\n" for j in range(0, len(cells), 6)
        )
        return "".join(lines) if len(X) == 1 else None
    name, label = ("[,{}]", "[{},]") if kind == "matrix" else ("V{}", "{}")
    labels = ["", *map(label.format, range(1, len(X) + 1))]
    pad = str.rjust if kind == "matrix" else str.ljust
    margin = [pad(text, len(labels[-1])) for text in labels]
    blocks = [margin]
    for j, column in enumerate(X.T, 1):
        cells = [name.format(j), *map(spelled, column)]
        width = 1 + max(map(len, cells))
        if len(blocks[-1][0]) + width > 80:
            blocks.append(margin)
        blocks[-1] = [
            line + cell.rjust(width) for line, cell in zip(blocks[-1], cells, strict=True)
        ]
    return "".join(f"{line}\n" for block in blocks for line in block)


def writematrix(X, delimiter, names):
    header = [[f"Var{j + 1}" for j in range(X.shape[1])]] * names
    return "".join(delimiter.join(row) + "\n" for row in header + [map(spelled, row) for row in X])


def save_ascii(X, form):
    return (
        None if np.iscomplexobj(X) else "".join("".join(form % x for x in row) + "\n" for row in X)
    )


def mat2str(X, form):
    return form.format(";".join(" ".join(map(spelled, row)) for row in X))


def display(X, title, blocks):
    def cell(x):
        if np.iscomplexobj(x):
            return f"{x.real:9.4f} {'-+'[int(x.imag >= 0)]} {abs(x.imag):.4f}i"
        return f"{x:6d}" if X.dtype.kind == "i" else f"{x:10.4f}"

    text, step = title, 80 // len(cell(X[0, 0]))
    for j in range(0, X.shape[1], step):
        text += blocks.format(j + 1, min(j + step, X.shape[1])) * (X.shape[1] > step)
        text += "".join("".join(map(cell, row)) + "\n" for row in X[:, j : j + step]) + "\n"
    return text


SIDES = {"columns": ("numbered", "named", None), "rows": ("numbered", "named", None)}
MARKS = (",.", ";.", "\t.", " .", ";,", "\t,", " ,")
STYLES = [{}, {"float_format": "%.4f"}, {"float_format": "%g"}, {"quoting": 1}, {"quoting": 2}]
STYLES += [{"index_label": "k"}, {"index_label": False}]
PROGRAMS = {
    "pandas": {
        to_csv: [base | style for base in grid(**SIDES, marks=(*MARKS, ",,")) for style in STYLES],
        to_string: grid(**SIDES),
    },
    "NumPy": {
        savetxt: grid(
            fmt=("%.18e", "%g", "%d", "%.4f", "%9.4f"), delimiter=" ,;\t", header=("", "A")
        ),
        printed: grid(spell=(str, repr, lambda X: str(X.tolist())), is_vector=(False, True)),
    },
    "R": {
        write_table: grid(
            marks=MARKS, quote=(True, False), row_names=(True, False), col_names=(True, False, None)
        ),
        print_in_r: grid(kind=("matrix", "frame", "vector")),
    },
    "MATLAB": {
        writematrix: grid(delimiter=", \t;|", names=(False, True)),
        save_ascii: grid(form=("%16.7e", "%25.16e", "%15.7e\t", " %.8e")),
        mat2str: grid(form=("[{}]", "A = [{}];")),
        display: grid(
            title=("", "A =\n\n"),
            blocks=("  Columns {} through {}\n\n", " Columns {} through {}:\n\n"),
        ),
    },
}


def exports(program, seed, count=None):
    """The text, the matrix and the kind of its entries: of all files, or of a sample."""
    rng = np.random.default_rng(seed)
    writers = [partial(write, **o) for write, options in PROGRAMS[program].items() for o in options]
    cases = list(itertools.product(writers, SHAPES, ENTRIES))
    for k in rng.permutation(len(cases))[:count]:
        write, shape, kind = cases[k]
        X = ENTRIES[kind](rng, shape)
        if (text := write(X)) is not None:
            yield text, X, kind


def outcome(path, X, load=mateq.load, **options):
    """A printed vector may come back as a row or as a column."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            Y = load(path, **options)
        except ValueError:
            return "refused"
    is_vector = len(X) == 1 and path.read_text().lstrip().startswith("[")
    is_right = np.array_equal(Y, X) or (is_vector and np.array_equal(Y.T, X))
    return ("right" if is_right else "wrong") + (", warned" if caught else "")


def main(seeds):
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "m.txt")
        for program, seed in itertools.product(PROGRAMS, range(seeds)):
            for text, X, kind in exports(program, seed, 5000):
                path.write_text(text)
                counts[program, "all", outcome(path, X)] += 1
                counts[program, "with the shape", outcome(path, X, shape=X.shape)] += 1
                if kind == "decimals":
                    counts[program, kind, outcome(path, X)] += 1
    for key, count in sorted(counts.items()):
        print(*key, count, sep="\t")
    return any(key[2] == "wrong" for key in counts)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1))
