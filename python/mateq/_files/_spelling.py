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
    count, text = 0, bytearray(b"\n") * (64 + _CHUNK_BYTES + 64)
    scratch = np.empty(len(text), np.uint8)
    while size := stream.readinto(memoryview(text)[64:-64]):  # type: ignore[attr-defined]
        end = 64 + size if size < _CHUNK_BYTES else text.rindex(b"\n", 64, -64) + 1
        if text[end - 1] not in b"\n0123456789":
            raise ValueError("the last line is not plain")
        stream.seek(end - 64 - size, 1)
        text[end : end + 64] = b"\n" * 64
        count += _count(text, scratch[: end + 64 - end % 64], integers, reals)
    return count


def _count(text: bytearray, scratch: NDArray[np.uint8], integers: int, reals: int) -> int:
    size, flags = len(scratch), scratch.view(bool)
    codes = np.frombuffer(text, np.uint8, size)

    def among(characters: bytes) -> _Bits:
        present = [code for code in characters if text.find(code, 0, size) >= 0]
        masks = [_packed(np.equal(codes, code, out=flags)) for code in present]
        return sum(masks[1:], masks[0]) if masks else np.zeros(size // 64, np.uint64)

    digit = _packed(np.less(np.subtract(codes, ord("0"), out=scratch), 10, out=flags))
    newline, blank, sign, point, exponent = map(among, (b"\n", b" \t\r", b"+-", b".", b"eE"))
    gap, fraction = newline | blank, point | exponent
    word = ~gap
    starts, power = _next(gap) & word, _next(exponent)
    # Signs open a word or its exponent, and neither they nor an e may end it.
    faults = (digit | sign | fraction) ^ word
    faults |= (sign & (starts | power)) ^ sign
    faults |= (power | _next(sign)) & gap
    # A mark that is added to its word clears the rest of it, but for further marks of its kind.
    faults |= _sum(word, point) & point
    faults |= (_sum(word, exponent) & fraction) ^ point
    is_short = starts[1:-1].all()  # As `_sum` needs it.
    if (integers, reals) != (0, 1) or blank.any():
        # From the first word of each line to the next, and from the last to the end of the line.
        between = ~starts
        at = starts = _sum(newline, between) & starts
        real_word = between ^ newline
        whole_word, no_integer = real_word & ~fraction, newline | fraction
        for k in range(integers + reals):
            faults |= at & (no_integer if k < integers else newline)
            run = at | (whole_word if k < integers else real_word)
            at = _sum(at, run) & ~run
            if k + 1 == integers:
                faults |= at & fraction & between
        faults |= at & word
    if faults.max() or not is_short:
        raise ValueError("a line is not plain")
    ones = np.bitwise_count(starts) if _HAS_COUNT else np.unpackbits(starts.view(np.uint8))
    return int(ones.sum(dtype=np.uint32))


def _packed(flags: NDArray[np.bool_]) -> _Bits:
    return np.packbits(flags, bitorder="little").view("<u8")


def _next(at: _Bits) -> _Bits:
    moved = at << _FIRST
    moved[1:] |= at[:-1] >> _LAST
    return moved


def _sum(at: _Bits, run: _Bits) -> _Bits:
    """Of two long numbers. A carry must not pass through all 64 bits of an entry."""
    total = at + run
    total[1:] += (total < run)[:-1]
    return total
