"""What `speed.py` times: the equations, the peers on each, and the targets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import inputs
import models
import peers
from inputs import Data, Matrix


@dataclass(frozen=True)
class Peer:
    """`target` is the wanted ratio of its time to mateq's. With `condition`, both estimate it."""

    name: str
    solve: Callable[[str, Data], Matrix]
    target: float | None = None
    condition: bool = False
    goal: bool = False


@dataclass(frozen=True)
class Case:
    """Each peer is repeated until its runs, with mateq's beside them, have taken `seconds`."""

    family: str
    kind: str
    data: Data
    peers: list[Peer]
    seconds: float


def targets(scale: float) -> Iterator[Case]:
    def case(kind: str, n: int, *rivals: Peer) -> Case:
        return Case("random", kind, inputs.random_data(kind, scaled(n, scale)), [*rivals], 6.0)

    def analysis(kind: str, target: float) -> Peer:
        name = f"{peers.ANALYSIS_ROUTINES[kind]} (ctrlsys)"
        return Peer(name, peers.slicot_analyse, target, condition=True)

    sb03md = [Peer(*peer, 1, goal=True) for peer in peers.bare_slicot("lyapunov").items()]
    sb02md = [Peer(*peer, 2.5) for peer in peers.bare_slicot("care").items()]
    yield case("lyapunov", 1000, analysis("lyapunov", 4), _scipy(2), *sb03md)
    yield case("discrete_lyapunov", 1000, analysis("discrete_lyapunov", 4))
    yield case("care", 1000, analysis("care", 7), *sb02md)
    yield case("dare", 1000, analysis("dare", 7))
    yield case("care", 500, _scipy(20))


def small(_scale: float) -> Iterator[Case]:
    for kind, target in (("lyapunov", 1), ("care", 6)):
        yield Case("random", kind, inputs.random_data(kind, 6), [_scipy(target)], 1.0)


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
    """A model cannot shrink, so those above the largest order of `targets` are left out."""
    for kind, names in models.SOLVABLE.items():
        for name in names:
            data = models.model_data(kind, name)
            if len(data["A"]) <= scaled(1000, scale):
                yield _against_bare_peers(f"`{name}`", kind, data)


SECTIONS = {"targets": targets, "small": small, "families": families, "models": real_models}


def scaled(n: int, scale: float) -> int:
    return max(round(n * scale), 2)


def _scipy(target: float | None = None) -> Peer:
    return Peer("SciPy", peers.scipy_solve, target)


def _against_bare_peers(family: str, kind: str, data: Data) -> Case:
    slicot = [Peer(*peer) for peer in peers.bare_slicot(kind, descriptor="E" in data).items()]
    return Case(family, kind, data, [_scipy(), *slicot], 0.4)
