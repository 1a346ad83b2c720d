"""A file may be read in several ways. The shapes that are needed choose, and no guess is silent."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

from mateq._errors import InputError
from mateq._input import MatrixLike

Pattern: TypeAlias = Sequence[int | str | None]
"""Rows and columns: each a number, None for any, a letter that matrices share, or "n+m"."""

_Sizes: TypeAlias = frozenset[tuple[str, int]]


class Guess(NamedTuple):
    """One answer to a question that the file leaves open, and the option that gives it."""

    words: str
    option: str


@dataclass(frozen=True)
class Reading:
    """One way to read a variable.

    Attributes:
        value: the matrix, unless there is a `fault`. Even then the shape may be known.
        usual: whether it is taken where the shapes leave others too. At most one is.
        labels: what it passes over, in words.
        doubt: the warning that goes with it.
    """

    shape: tuple[int, ...] | None
    value: MatrixLike = None
    guesses: tuple[Guess, ...] = ()
    usual: bool = True
    labels: tuple[str, ...] = ()
    fault: str = ""
    doubt: str = ""

    def given(self, guess: Guess, usual: bool) -> "Reading":
        """The same, if it rests on one more guess."""
        return replace(self, guesses=(guess, *self.guesses), usual=self.usual and usual)

    @property
    def size(self) -> str:
        """Such as "2 x 3"."""
        shape = self.shape or (1, 1)
        return f"a vector of {shape[0]}" if len(shape) == 1 else " x ".join(map(str, shape))

    def __str__(self) -> str:
        words = " and ".join(guess.words for guess in self.guesses if guess.words)
        options = " and ".join(guess.option for guess in self.guesses)
        if self.shape is None:
            return f"meant with {words or 'all as data'}, but then {self.fault}"
        return f"{self.size}, with {words or 'all as data'}: give {options}"


@dataclass(frozen=True)
class Variable:
    """All the readings of what is stored at `origin`, the file and any name in it."""

    origin: str
    readings: Sequence[Reading]
    doubt: str = ""

    def choose(self, pattern: Pattern = (None, None)) -> Reading:
        """For a matrix that stands alone."""
        return settle({"it": self}, {"it": pattern})["it"]


def settle(
    variables: Mapping[str, Variable], patterns: Mapping[str, Pattern]
) -> dict[str, Reading]:
    """A reading of each, such that all fit their patterns together.

    A matrix that has one reading is returned even if that does not fit, for the caller to refuse.
    """
    possible: set[_Sizes] = {frozenset()}
    for name, variable in variables.items():
        possible = _narrowed(possible, variable.readings, patterns[name]) or possible
    chosen = {}
    for name, variable in variables.items():
        readings, pattern = variable.readings, patterns[name]
        if all(each.fault for each in readings):
            readings = [max(reversed(readings), key=lambda each: each.usual)]
        elif any(size is not None for size in pattern) and len(readings) > 1:
            readings = [each for each in readings if _narrowed(possible, [each], pattern)]
        if not readings:
            raise InputError(
                f"cannot read {variable.origin}: no reading has the shape that {name} must have. "
                f"It may be {_listed(variable.readings)}"
            )
        chosen[name] = _preferred(variable, readings)
        possible = _narrowed(possible, [chosen[name]], pattern) or possible
    return chosen


def fits(reading: Reading, pattern: Pattern) -> bool:
    """Whether it has such a shape. A vector may be a column or a row."""
    return bool(_narrowed({frozenset()}, [reading], pattern))


def _preferred(variable: Variable, readings: Sequence[Reading]) -> Reading:
    taken = readings[0] if len(readings) == 1 else next((r for r in readings if r.usual), None)
    if taken is None or taken.fault:
        cause = taken.fault if taken else f"it is ambiguous. It may be {_listed(readings)}"
        raise InputError(f"cannot read {variable.origin}: {cause}")
    doubts = [variable.doubt]
    if others := [each for each in readings if each is not taken and each.shape is not None]:
        doubts.append(
            f"{variable.origin} is ambiguous. It was read as {taken} to confirm that. "
            f"It may also be {_listed(others)}"
        )
    return replace(taken, doubt=". ".join(filter(None, doubts)))


def _listed(readings: Sequence[Reading]) -> str:
    return "; or ".join(map(str, readings))


def _narrowed(possible: set[_Sizes], readings: Sequence[Reading], pattern: Pattern) -> set[_Sizes]:
    """The values of the letters with which one of the readings fits too."""
    shapes = {shape for reading in readings for shape in _as_matrix(reading.shape)}
    bound = (_bound(dict(sizes), pattern, shape) for sizes in possible for shape in shapes)
    return {sizes for sizes in bound if sizes is not None}


def _as_matrix(shape: tuple[int, ...] | None) -> Iterator[tuple[int, ...]]:
    if shape is not None and len(shape) <= 2:
        yield (*shape, 1, 1)[:2]
        yield (1, 1, *shape)[-2:]


def _bound(sizes: dict[str, int], pattern: Pattern, shape: Sequence[int]) -> _Sizes | None:
    for wanted, size in zip(pattern, shape, strict=True):
        if isinstance(wanted, str):
            *others, last = wanted.split("+")
            known = sum(sizes.get(letter, 0) for letter in others)
            if sizes.setdefault(last, size - known) != size - known:
                return None
        elif wanted not in (None, size):
            return None
    return frozenset(sizes.items())
