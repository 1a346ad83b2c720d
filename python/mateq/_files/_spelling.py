"""Whether lines hold nothing but plainly spelled numbers, in a fraction of the time to parse them.

Each class of characters is a mask with one bit a byte. A set of positions is such a mask too, and
adding it to a class carries each position to the end of its run, in all lines at once.
"""

from typing import IO, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Bits: TypeAlias = NDArray[np.uint64]
_CHUNK_BYTES = 2**19
_HAS_COUNT = hasattr(np, "bitwise_count")  # From NumPy 2.
_FIRST, _LAST = np.uint64(1), np.uint64(63)


def count_plain_lines(stream: IO[bytes], integers: int, reals: int) -> int:
    """Raises ValueError unless each line is blank, or has so many integers and then reals."""
    count, text = 0, bytearray(b"\n" * (64 + _CHUNK_BYTES + 64))
    while size := stream.readinto(memoryview(text)[64:-64]):  # type: ignore[attr-defined]
        end = 64 + size if size < _CHUNK_BYTES else text.rindex(b"\n", 64, -64) + 1
        if text[end - 1] not in b"\n0123456789":
            raise ValueError("the last line is not plain")
        stream.seek(end - 64 - size, 1)
        text[end : end + 64] = b"\n" * 64
        count += _count(text, end + 64 - end % 64, integers, reals)
    return count


def _count(text: bytearray, size: int, integers: int, reals: int) -> int:
    codes = np.frombuffer(text, np.uint8, size)

    def among(characters: bytes) -> _Bits:
        masks = [_packed(codes == code) for code in characters if text.find(code, 0, size) >= 0]
        return sum(masks[1:], masks[0]) if masks else np.zeros(size // 64, np.uint64)

    digit, newline = _packed(codes - ord("0") < 10), among(b"\n")
    sign, point, exponent = among(b"+-"), among(b"."), among(b"eE")
    gap = among(b" \t\r") | newline
    edges = gap ^ _next(gap)
    edges[0] = 0
    starts = edges & ~gap
    # Each word must end after its sign, digits, point, digits and exponent.
    ends = _past(_over(_past(_over(starts, sign), digit), point), digit)
    powers = _over(_next(ends & exponent), sign)
    faults = ((ends & ~exponent) | _past(powers, digit)) ^ edges ^ starts
    faults |= powers & ~digit
    # From the first word of each line to the next, and from the last to the end of the line.
    at = _past(newline, ~starts)
    count = (np.bitwise_count(at) if _HAS_COUNT else np.unpackbits(at.view(np.uint8))).sum()
    real_word, fraction = ~(starts | newline), point | exponent
    whole_word = real_word & ~fraction
    for k in range(integers + reals):
        faults |= at & (newline | fraction if k < integers else newline)
        at = _past(at, at | (whole_word if k < integers else real_word))
        if k + 1 == integers:
            faults |= at & fraction & ~starts
    if (faults | (at & ~newline)).any() or not starts[1:-1].all() or not gap.all():
        raise ValueError("a line is not plain")
    return int(count)


def _packed(flags: NDArray[np.bool_]) -> _Bits:
    return np.packbits(flags, bitorder="little").view("<u8")


def _next(at: _Bits) -> _Bits:
    moved = at << _FIRST
    moved[1:] |= at[:-1] >> _LAST
    return moved


def _over(at: _Bits, characters: _Bits) -> _Bits:
    """One step on, for the positions that are at one of the characters."""
    return (at & ~characters) | _next(at & characters)


def _past(at: _Bits, run: _Bits) -> _Bits:
    """To the first character that is not of the run, which must be shorter than 64."""
    total = at + run
    total[1:] += (total < run)[:-1]
    return total & ~run
