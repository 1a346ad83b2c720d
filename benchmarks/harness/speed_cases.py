"""What `speed.py` times: the equations, and the peers on each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from harness import inputs, models, peers
from harness.inputs import Data, Matrix


@dataclass(frozen=True)
class Peer:
    """With `condition`, the peer estimates the condition too, and so does mateq beside it."""

    name: str
    solve: Callable[[str, Data], Matrix]
    condition: bool = False


@dataclass(frozen=True)
class Case:
    """Each peer is repeated until its runs, with mateq's beside them, have taken `seconds`.

    With `fastest_only`, the tables show just the fastest peer that is right.
    """

    family: str
    kind: str
    data: Data
    peers: list[Peer]
    seconds: float
    fastest_only: bool = False


_SCIPY = Peer("SciPy", peers.scipy_solve)


def large(scale: float) -> Iterator[Case]:
    def case(kind: str, n: int, *rivals: Peer) -> Case:
        return Case("random", kind, inputs.random_data(kind, scaled(n, scale)), [*rivals], 6.0)

    def analysis(kind: str) -> Peer:
        name = f"{peers.ANALYSIS_ROUTINES[kind]} (ctrlsys)"
        return Peer(name, peers.slicot_analyse, condition=True)

    sb03md = [Peer(*peer) for peer in peers.bare_slicot("lyapunov").items()]
    sb02md = [Peer(*peer) for peer in peers.bare_slicot("care").items()]
    yield case("lyapunov", 1000, analysis("lyapunov"), _SCIPY, *sb03md)
    yield case("discrete_lyapunov", 1000, analysis("discrete_lyapunov"))
    yield case("care", 1000, analysis("care"), *sb02md)
    yield case("dare", 1000, analysis("dare"))
    yield case("care", 500, _SCIPY)


def small(_scale: float) -> Iterator[Case]:
    for kind in ("lyapunov", "care"):
        yield Case("random", kind, inputs.random_data(kind, 6), [_SCIPY], 1.0)


def families(scale: float) -> Iterator[Case]:
    makers: dict[str, Callable[[str, int], Data]] = {
        "complex": partial(inputs.random_data, is_complex=True),
        "stiff": inputs.stiff_data,
        "Hermitian A": inputs.hermitian_data,
    }
    for kind, n in (("lyapunov", 400), ("care", 150)):
        for family, make in makers.items():
            yield _against_bare_peers(family, kind, make(kind, scaled(n, scale)))


def real_models(scale: float) -> Iterator[Case]:
    """A model cannot shrink, so those above the largest order of `large` are left out."""
    for kind, names in models.SOLVABLE.items():
        for name in names:
            data = models.model_data(kind, name)
            if len(data["A"]) <= scaled(1000, scale):
                yield _against_bare_peers(f"`{name}`", kind, data)


SECTIONS = {"large": large, "small": small, "families": families, "models": real_models}


def scaled(n: int, scale: float) -> int:
    return max(round(n * scale), 2)


def _against_bare_peers(family: str, kind: str, data: Data) -> Case:
    slicot = [Peer(*peer) for peer in peers.bare_slicot(kind, descriptor="E" in data).items()]
    return Case(family, kind, data, [_SCIPY, *slicot], 0.4, fastest_only=True)
