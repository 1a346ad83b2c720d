"""Octave's text format, which its `save` writes by default whatever the file is called."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.sparse import coo_array

from mateq._errors import InputError
from mateq._files._coordinates import read_positions, read_records
from mateq._files._lines import Line
from mateq._files._numbers import join_complex
from mateq._files._variables import STRUCT, Loader, Variables, no_matrix, require_sparse_room
from mateq._input import MatrixLike
from mateq._matrices import Matrix
from mateq._memory import require_room

_KEYWORD = re.compile(r"[#%] *(\w+):(.*)")
_NUMERIC = re.compile(
    r"(?:(?:float|complex|bool|u?int\d+|sparse|diagonal|permutation) )*(?:matrix|scalar)"
    r"|bool|null_matrix|(?:double_)?range"
)
_HAS_FIELDS = ("struct", "scalar struct", "class", "function handle")


@dataclass
class _Block:
    """One value: its `# keyword: value` lines, and the others up to the next name."""

    line: int
    keywords: dict[str, str] = field(default_factory=dict)
    data: list[Line] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keywords["type"].removeprefix("global ")

    def size(self, keyword: str) -> int:
        if not self.keywords.get(keyword, "").isdecimal():
            raise InputError(f"line {self.line}: the variable lacks '# {keyword}:' with a number")
        return int(self.keywords[keyword])

    @property
    def shape(self) -> list[int]:
        if "ndims" in self.keywords:
            return [int(word) for word in self.data[0].text.split()]
        return [self.size("rows"), self.size("columns")]

    @property
    def members(self) -> int:
        """How many of the values that follow are inside this one."""
        if self.kind == "cell":
            return math.prod(self.shape)
        return int(self.keywords.get("length", 0)) if self.kind in _HAS_FIELDS else 0


def is_octave(lines: Sequence[str]) -> bool:
    """Whether a variable is declared before any numbers come."""
    for i, text in enumerate(lines):
        if _starts_block(lines, i):
            kind = lines[i + 1].partition(":")[2].strip().removeprefix("global ")
            # A table's own comments may also give a name and a type.
            return bool(_NUMERIC.fullmatch(kind)) or any(
                word in kind for word in (*_HAS_FIELDS, "cell", "string", "object")
            )
        if text.strip() and text[0] not in "#%":
            break
    return False


def index_octave(lines: Sequence[str]) -> Variables:
    """A loader for each variable."""
    blocks: list[_Block] = []
    for i, text in enumerate(lines):
        if _starts_block(lines, i):
            blocks.append(_Block(i + 1))
        if blocks and (found := _KEYWORD.fullmatch(text)):
            blocks[-1].keywords.setdefault(found[1], found[2].strip())
        elif blocks and text.strip() and text[0] not in "#%":
            blocks[-1].data.append(Line(i + 1, text))
    variables: dict[str, Loader] = {}
    owners: list[tuple[str | None, int]] = [
        ("", len(blocks))
    ]  # A prefix, and how many are to come.
    for block in blocks:
        prefix, count = owners.pop()
        owners += [(prefix, count - 1)] * (count > 1)
        name, is_struct = f"{prefix}{block.keywords['name']}", block.kind == "scalar struct"
        if prefix is not None and _NUMERIC.fullmatch(block.kind):
            variables[name] = partial(_read, block)
        elif prefix is not None:
            variables[name] = (
                STRUCT if is_struct else no_matrix(name, block.keywords.get("classname", ""))
            )
        if block.members > 0:
            owners.append((f"{name}." if is_struct and prefix is not None else None, block.members))
    if any(prefix != "" for prefix, _ in owners):
        raise InputError("it is truncated: it ends inside a struct or a cell")
    return variables


def _starts_block(lines: Sequence[str], i: int) -> bool:
    if not lines[i].startswith(("#", "%")):
        return False
    found = [_KEYWORD.fullmatch(text) for text in lines[i : i + 2]]
    return [keyword and keyword[1] for keyword in found] == ["name", "type"]


def _read(block: _Block) -> MatrixLike:
    data = [Line(n, join_complex(text.replace("NA", "NaN"))) for n, text in block.data]
    if block.kind.endswith("range"):
        return _range(*read_records(data, 1, 3)[0])
    if "sparse" in block.kind:
        require_sparse_room(block.shape)
        records = read_records(data, block.size("nnz"), 3)
        rows, columns = block.shape
        return coo_array(
            (records[:, 2], read_positions(records, data, block.shape)), (rows, columns)
        )
    if not block.kind.endswith("matrix"):
        matrix = read_records(data, 1, 1)
    else:
        shape = [block.size("size")] * 2 if "permutation" in block.kind else block.shape
        require_room(shape, is_complex="complex" in block.kind)
        matrix = _matrix(block, shape, data)
    if "float" in block.kind:  # Its digits are only enough to tell single precision numbers apart.
        return matrix.astype(np.complex64 if np.iscomplexobj(matrix) else np.float32)
    return matrix


def _matrix(block: _Block, shape: Sequence[int], data: Sequence[Line]) -> Matrix:
    if "ndims" in block.keywords:
        return _vector(data[1:], math.prod(shape)).reshape(shape, order="F")
    if 0 in shape:
        return np.empty(shape)
    if "diagonal" in block.kind:
        values = _vector(data, min(shape))
        rows = columns = np.arange(len(values))
    elif "permutation" in block.kind:
        order, columns, values = _vector(data, shape[0]), np.arange(shape[0]), np.ones(shape[0])
        if not np.array_equal(np.sort(order), columns + 1):
            raise InputError(f"line {block.line}: its entries are no permutation")
        rows = order.astype(np.intp) - 1
        if block.keywords["orient"] == "r":
            rows, columns = columns, rows
    else:
        return read_records(data, *shape)
    matrix = np.zeros(shape, values.dtype)
    matrix[rows, columns] = values
    return matrix


def _vector(data: Sequence[Line], count: int) -> Matrix:
    words = [Line(number, word) for number, text in data for word in text.split()]
    return read_records(words, count, 1).ravel()


def _range(base: float, limit: float, step: float) -> Matrix:
    """As base:step:limit, which reaches its limit despite rounding and never passes it."""
    if step == 0:  # Octave has stored constant rows so, with their length for the limit.
        require_room((1, int(limit)))
        return np.full((1, int(limit)), base)
    slack = 3 * np.finfo(float).eps * max(abs(base), abs(limit)) / abs(step)
    count = max(math.floor((limit - base) / step + min(slack, 0.5)) + 1, 0)
    require_room((1, count))
    values = base + step * np.arange(count)
    return (np.minimum if step > 0 else np.maximum)(values, limit).reshape(1, count)
