"""From named matrices and integers to the arguments of an equation or a radius."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from inspect import Parameter, signature
from typing import Generic, TypeVar

from mateq._files import Pattern
from mateq._input import MatrixLike

Result = TypeVar("Result")

INTEGER_OPTIONS = {"s": "--exponent", "sign": "--sign"}
"""The parameters that are integers, and the option that gives each."""

# The parameters that are lists of terms, and the letters of the matrices of one term.
_TERM_LETTERS = {"terms": "AB", "linear": "AB", "quadratic": "CDE", "blocks": "DE"}


@dataclass(frozen=True)
class Signature(Generic[Result]):
    """One way to state a problem. The parameters of `build` name its data.

    Attributes:
        without: parameters that are no data of this signature.
        required: parameters that must be given although they have a default.
    """

    build: Callable[..., Result]
    without: Collection[str] = ()
    required: Collection[str] = ()

    def pick(self, names: Collection[str]) -> list[str]:
        """Those of the names that belong to this signature, in the order of its parameters."""
        picked = []
        for parameter in self._parameters:
            if letters := _TERM_LETTERS.get(parameter):
                numbered = (name for name in names if re.fullmatch(f"[{letters}][0-9]+", name))
                picked += sorted(numbered, key=lambda name: (len(name), name[1:], name))
            elif parameter in names:
                picked.append(parameter)
        return picked

    def fault(self, names: Collection[str]) -> str | None:
        """What keeps these names, which all belong to the signature, from stating a problem."""
        missing, used = [], set()
        for name in self._parameters:
            if name in _TERM_LETTERS:
                terms = _terms(_TERM_LETTERS[name], names)
                if name == "blocks" and not terms:
                    terms = [_term(_TERM_LETTERS[name], 1)]
                needed = [matrix for term in terms for matrix in term]
            else:
                needed = [name] if name in names or not self._is_optional(name) else []
            missing += [matrix for matrix in needed if matrix not in names]
            used.update(needed)
        if stray := [name for name in names if name not in used]:
            return self._gap(stray[0], names)
        if missing:
            return f"missing {', '.join(missing)}"
        if len(used) == 1 and self._letters:  # The constant of a sum of terms.
            return "missing A1, B1"
        return None

    @property
    def sole_matrix(self) -> str | None:
        """The name of the matrix that states a problem all alone, if one does."""
        first = next(iter(self._parameters))
        return first if self.fault([first]) is None else None

    def __call__(self, data: Mapping[str, MatrixLike], **options: object) -> Result:
        arguments = {name: data[name] for name in self._parameters if name in data}
        for name in self._parameters.keys() & _TERM_LETTERS.keys():
            terms = _terms(_TERM_LETTERS[name], data)
            arguments[name] = [[data[matrix] for matrix in term] for term in terms]
        return self.build(**arguments, **options)

    def __str__(self) -> str:
        words = []
        for name in self._parameters:
            if name in _TERM_LETTERS:
                word = " ".join([*_term(_TERM_LETTERS[name], 1), "..."])
                optional = name not in ("terms", "blocks")
            else:
                word, optional = name, self._is_optional(name)
            words.append(f"[{word}]" if optional else word)
        return " ".join(words)

    @property
    def _parameters(self) -> Mapping[str, Parameter]:
        parameters = signature(self.build).parameters
        return {name: parameters[name] for name in parameters if name not in self.without}

    @property
    def _letters(self) -> list[str]:
        """Those of each list of terms."""
        return [_TERM_LETTERS[name] for name in self._parameters if name in _TERM_LETTERS]

    def _is_optional(self, name: str) -> bool:
        return self._parameters[name].default is not Parameter.empty and name not in self.required

    def _gap(self, stray: str, names: Collection[str]) -> str:
        """Why a numbered matrix belongs to no term."""
        if stray[1] == "0":
            return f"{stray} is in no term, as they are numbered 1, 2, ..."
        letters = next(letters for letters in self._letters if stray[0] in letters)
        skipped = _term(letters, len(_terms(letters, names)) + 1)
        return f"missing {', '.join(skipped)} before {stray}"


class Signatures(Generic[Result]):
    """All the ways to state one kind of problem, the usual one first.

    `shapes` has the rows and columns of each matrix that is not n x n. A# stands for A1, A2, …
    """

    def __init__(
        self, *signatures: Signature[Result], shapes: Mapping[str, Pattern] | None = None
    ) -> None:
        self.signatures = signatures
        self._shapes = {**dict.fromkeys(INTEGER_OPTIONS, (1, 1)), **(shapes or {})}

    def patterns(self, names: Collection[str]) -> dict[str, Pattern]:
        """The shape that each must have."""
        return {name: self._shapes.get(re.sub("[0-9]+", "#", name), "nn") for name in names}

    def pick(self, names: Collection[str]) -> list[str]:
        """Those of the names that belong to any of the signatures."""
        return list(dict.fromkeys(name for each in self.signatures for name in each.pick(names)))

    @property
    def takes_models(self) -> bool:
        """Whether a state-space model states such a problem."""
        return False

    def may_be_model(self, names: Collection[str]) -> bool:
        """Whether a file with these variables, which fit no signature, may be meant for --model."""
        return self.takes_models

    def __str__(self) -> str:
        return ", or ".join(map(str, self.signatures))


def _term(letters: str, number: int) -> list[str]:
    return [f"{letter}{number}" for letter in letters]


def _terms(letters: str, names: Collection[str]) -> list[list[str]]:
    """The terms 1, 2, …, up to the first that has no matrix among the names."""
    terms: list[list[str]] = []
    while any(name in names for name in _term(letters, len(terms) + 1)):
        terms.append(_term(letters, len(terms) + 1))
    return terms
