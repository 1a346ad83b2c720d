"""The equations that the command line knows."""

from collections.abc import Callable, Collection

from mateq._cli._signatures import Signature, Signatures
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation
from mateq.equations._fractional_affine import FractionalAffine
from mateq.equations._generalized_sylvester import GeneralizedSylvester
from mateq.equations._lyapunov import DiscreteLyapunov, Lyapunov
from mateq.equations._nonsymmetric_riccati import NonsymmetricRiccati
from mateq.equations._polynomial import Linear, Power, Quadratic
from mateq.equations._rational import Rational
from mateq.equations._riccati._classes import DiscreteRiccati, Riccati
from mateq.equations._sylvester import Sylvester


class Kind(Signatures[Equation[Solution]]):
    """An equation class on the command line.

    Args:
        builders: its constructors, the usual one first.
        weight: the matrix of a state-space model that gives Q, if the kind takes models.
        discrete: whether poles are stable inside the unit circle.
    """

    def __init__(
        self,
        *builders: Callable[..., Equation[Solution]],
        weight: str | None = None,
        discrete: bool = False,
    ) -> None:
        super().__init__(*map(Signature, builders))
        self.weight = weight
        self.discrete = discrete

    @property
    def takes_models(self) -> bool:
        return self.weight is not None

    def may_be_model(self, names: Collection[str]) -> bool:
        return self.weight in names and "Q" not in names


KINDS = {
    "lyapunov": Kind(Lyapunov, weight="B"),
    "discrete-lyapunov": Kind(DiscreteLyapunov, weight="B", discrete=True),
    "sylvester": Kind(Sylvester),
    "riccati": Kind(Riccati, Riccati.from_g, weight="C"),
    "discrete-riccati": Kind(DiscreteRiccati, DiscreteRiccati.from_g, weight="C", discrete=True),
    "generalized-sylvester": Kind(GeneralizedSylvester),
    "linear": Kind(Linear),
    "nonsymmetric-riccati": Kind(NonsymmetricRiccati),
    "quadratic": Kind(Quadratic),
    "power": Kind(Power),
    "fractional-affine": Kind(FractionalAffine),
    "rational": Kind(Rational),
}
