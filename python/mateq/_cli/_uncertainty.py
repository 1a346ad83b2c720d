"""`--uncertainty`: norms as A=1e-4, or widths for each entry as A=0.1% and A=FILE."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from os.path import exists
from pathlib import Path

from mateq import InputError
from mateq._cli._inputs import is_assignment, load_matrix
from mateq._cli._origin import read_shaped
from mateq._cli._signatures import INTEGER_OPTIONS
from mateq._files import Source, Variable
from mateq._input import MatrixLike, require_known
from mateq._matrices import Matrix
from mateq.analysis._perturbation import absolute_sizes
from mateq.analysis._uncertainty import checked_width

_FORMS = "NAME=SIZE, NAME=PERCENT% or NAME=FILE, such as A=1e-4, A=0.1% or A=widths.csv"


@dataclass(frozen=True)
class StatedUncertainty:
    """Either sizes or widths, by the name of the coefficient.

    Attributes:
        sizes: fractions of the Frobenius norms.
        widths: a fraction of each entry, or what a file holds: its readings, until `fitted`.
        texts: what followed each NAME=.
        files: those of the widths.
    """

    sizes: dict[str, float] = field(default_factory=dict)
    widths: dict[str, MatrixLike] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)

    def fitted(self, coefficients: Mapping[str, Matrix]) -> "StatedUncertainty":
        """With each file read in the shape of its coefficient. Raises InputError unless all fit."""
        absolute_sizes(coefficients, self.sizes, True, "--uncertainty")
        require_known("--uncertainty", self.widths, coefficients)
        widths = dict(self.widths)
        for name, width in self.widths.items():
            try:
                if isinstance(width, Variable):
                    matrix = read_shaped(name, width, coefficients[name].shape)
                    # The library would take a lone number for a fraction.
                    widths[name] = matrix.reshape(1, 1) if matrix.ndim == 0 else matrix
                checked_width("widths", widths[name], name, coefficients[name], relative=False)
            except InputError as error:
                raise type(error)(f"--uncertainty {name}={self.texts[name]}: {error}") from None
        return replace(self, widths=widths)

    def widths_as_json(self) -> dict[str, object]:
        """Each fraction, or the name of the file."""
        return {n: self.texts[n] if n in self.files else w for n, w in self.widths.items()}


def uncertainty_and_inputs(
    words: Sequence[str], inputs: Sequence[str], has_model: bool
) -> tuple[StatedUncertainty, list[str]]:
    """What --uncertainty states; and the inputs, with those that argparse took for more of it.

    Behind a norm NAME=FILE is an input, and anywhere else it is a matrix of widths.
    """
    stated, inputs, late = StatedUncertainty(), list(inputs), []
    for word in words:
        name, _, text = word.partition("=")
        number = _number(text.removesuffix("%"))
        if stated.texts and (name in INTEGER_OPTIONS or (number is None and _is_path(word))):
            inputs.append(word)
        elif number is None and not (is_assignment(word) and text and _exists(word, text)):
            missing = f", and there is no file {text}" if text else ""
            raise InputError(f"--uncertainty takes {_FORMS}, not {word!r}{missing}")
        elif number is None and stated.sizes:
            late.append(word)
        else:
            _add(stated, name, text, number)
    # A matrix that the inputs already give can only have been meant as widths.
    given = {word.partition("=")[0] if is_assignment(word) else None for word in inputs}
    strays = [w for w in late if has_model or not given.isdisjoint({None, w.partition("=")[0]})]
    strays += [f"{name}={stated.texts[name]}" for name in stated.widths]
    if stated.sizes and strays:
        name = next(iter(stated.sizes))
        raise InputError(
            f"--uncertainty mixes a norm, {name}={stated.texts[name]}, with widths for each entry, "
            f"{strays[0]}. Give all as plain numbers, or all as percentages and files"
        )
    return stated, inputs + late


def _add(stated: StatedUncertainty, name: str, text: str, number: float | None) -> None:
    if name in stated.texts:
        advice = ". Give the files of the data before --uncertainty" if number is None else ""
        raise InputError(f"--uncertainty names {name} twice{advice}")
    stated.texts[name] = text
    if number is None:
        try:
            stated.widths[name], stated.files[name] = load_matrix(name, text, f"{name}=")
        except InputError as error:
            raise type(error)(f"--uncertainty {name}={text}: {error}") from None
    elif not 0 <= number < math.inf:
        raise InputError(
            f"--uncertainty: the size for {name} must be finite and not negative, not {text}"
        )
    elif text.endswith("%"):
        stated.widths[name] = float(Decimal(repr(number)).scaleb(-2))
    else:
        stated.sizes[name] = number


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _is_path(word: str) -> bool:
    """Whether the whole word names a file, which may have an equals sign in its name."""
    return bool(word) and _exists(word, word)


def _exists(word: str, text: str) -> bool:
    try:
        return exists(Source.parse(text).path)
    except InputError as error:
        raise InputError(f"--uncertainty {word}: {error}") from None
