"""The radii that the command line knows."""

from collections.abc import Callable
from inspect import signature

import mateq
from mateq import Radius
from mateq._cli._signatures import Signature, Signatures
from mateq._files import Pattern

OPTIONS = ("real", "discrete", "norm", "rtol", "time_limit")
"""The parameters of the radius functions that are options, not data."""


class RadiusKind(Signatures[Radius]):
    """A radius function on the command line.

    Args:
        system: the letters of the matrices that have the property.
        target: the matrix that they make up, which is perturbed.
        lack: what a radius of 0 says about them.
    """

    def __init__(
        self, function: Callable[..., Radius], system: str, target: str, lack: str
    ) -> None:
        parameters = signature(function).parameters
        signatures = [Signature(function, (*OPTIONS, "blocks", "H"), required=tuple(system))]
        if "blocks" in parameters:
            signatures.append(Signature(function, (*OPTIONS, "D", "E"), required=tuple(system)))
        rows, columns = {"W": ("n", "m"), "AB": ("n", "n+m"), "AC": ("n+p", "n")}.get(
            system, ("n", "n")
        )
        left, right = (rows, None), (None, columns)
        shapes: dict[str, Pattern] = {
            "W": "nm",
            "B": "nm",
            "C": "pn",
            "H": left if "C" in system else right,
        }
        super().__init__(
            *signatures, shapes=shapes | {"D": left, "D#": left, "E": right, "E#": right}
        )
        self.options = [name for name in OPTIONS if name in parameters]
        self.system = system
        self.target = target
        self.lack = lack

    @property
    def takes_models(self) -> bool:
        return "A" in self.system


RADII = {
    "surjectivity": RadiusKind(mateq.surjectivity_radius, "W", "W", "W is not of full row rank"),
    "stabilizability": RadiusKind(mateq.stabilizability_radius, "AB", "[A B]", "not stabilizable"),
    "controllability": RadiusKind(mateq.controllability_radius, "AB", "[A B]", "not controllable"),
    "detectability": RadiusKind(mateq.detectability_radius, "AC", "[A; C]", "not detectable"),
    "observability": RadiusKind(mateq.observability_radius, "AC", "[A; C]", "not observable"),
    "stability": RadiusKind(mateq.stability_radius, "A", "A", "not stable"),
}
