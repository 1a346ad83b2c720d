"""The majorants of the Riccati equations. docs/derivations.md derives them.

With the gain held fixed, the perturbed equation is a perturbed Lyapunov equation for the closed
loop, less Δᴴ W⁻¹ Δ, where Δ measures how far that gain is from optimal.
"""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from mateq import _core
from mateq._matrices import adjoint
from mateq._proof._balls import Ball
from mateq._proof._exact import Exact
from mateq._proof._sizes import ZERO
from mateq.analysis._majorant import Majorant, MajorantOf, Norms
from mateq.equations._lyapunov import lyapunov_majorant


class _Loop:
    """What the forms with B and with G share. P is the factor on the right of Y in Δ."""

    def __init__(self, at: Mapping[str, Exact], discrete: bool, norms: Norms) -> None:
        E, self.closed = at.get("E"), at["loop"]
        self.P = P = self.closed if discrete else E
        self.lyapunov = lyapunov_majorant(norms, self.closed.H, E and E.H, at["X"], discrete)
        self._inverse = norms.inverse()
        self._once = norms.inverse(right=(P,))
        self._twice = norms.inverse((P and P.H,), (P,))

    def square(self, d0: Decimal, d1: Decimal, beta: Decimal) -> list[Decimal]:
        """Bounds ‖Ω⁻¹(Δᴴ Δ)‖ for Δ = D + F Y P, where ‖D‖ ≤ d0 + d1 ρ and ‖F‖ ≤ beta."""
        return [
            d0**2 * self._inverse,
            2 * d0 * d1 * self._inverse + 2 * d0 * beta * self._once,
            d1**2 * self._inverse + 2 * d1 * beta * self._once + beta**2 * self._twice,
        ]


def _whitening(W: Exact) -> Exact:
    """Any V for which Vᴴ W V is near a matrix of signs."""
    try:
        rough = W.rough()
    except _core.Breakdown:
        return Exact.of(np.eye(W.shape[0]))
    unit, scales = rough.nearest * 2.0 ** (rough.exponent % 2), np.ones(W.shape[0])
    for _ in range(8):
        scales /= np.sqrt(np.abs(unit * scales * scales[:, None]).max(axis=1) + 2.0**-100)
    values, vectors = np.linalg.eigh((unit + adjoint(unit)) * scales * scales[:, None] / 2)
    V = scales[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 2.0**-53))
    ball = Ball.of(V, -(rough.exponent // 2)).centre()
    return Exact(W.shape, lambda _: ball)


def majorant_with_b(at: Mapping[str, Exact], discrete: bool, norms: Norms) -> MajorantOf:
    """For an equation with B and R, and perhaps E and S."""
    loop, B, X = _Loop(at, discrete, norms), at["B"], at["X"]
    with np.errstate(all="ignore"):
        V = _whitening(at["weight"])
    unwhitened = norms.spectral((V.H @ at["weight"] @ V).inverse())
    v, b, K = norms.spectral(V), norms.spectral(B, V), norms.spectral(at["gain"])
    x, xp, xb = norms.spectral(X), norms.spectral(X, loop.P), norms.spectral(X, B, V)

    def of_sizes(d: Mapping[str, Decimal], local: Decimal) -> Majorant:
        loop_change = d["A"] + d["B"] * K
        dP, dB = loop_change if discrete else d["E"], d["B"] * v
        d0 = dB * xp + dB * dP * x + (d["S"] + d["R"] * K) * v + dP * xb
        beta = b.value + dB
        room = 1 / unwhitened.value - d["R"] * v * v
        if discrete:
            room -= 2 * dB * xb + dB**2 * x
        return Majorant(
            loop.lyapunov(loop_change, d["E"], local),
            loop.square(d0, beta * dP, beta),
            room,
            beta**2 if discrete else ZERO,
        )

    return of_sizes


def majorant_with_g(at: Mapping[str, Exact], discrete: bool, norms: Norms) -> MajorantOf:
    """For an equation with G."""
    loop, G, X = _Loop(at, discrete, norms), at["G"], at["X"]
    if not discrete:
        inverse, g, beside_x = norms.inverse(), norms.spectral(G), norms.inverse((X,))

        def continuous(d: Mapping[str, Decimal], local: Decimal) -> Majorant:
            a0, a1 = loop.lyapunov(d["A"], d["E"], local)
            return Majorant([a0, a1 + 2 * d["G"] * beside_x, (g.value + d["G"]) * inverse])

        return continuous

    T = at["resolvent"]
    t, g, xt = norms.spectral(T), norms.spectral(T, G), norms.spectral(X, T)
    x, costate = norms.spectral(X), norms.spectral(X, loop.closed)

    def of_sizes(d: Mapping[str, Decimal], local: Decimal) -> Majorant:
        loop_change = d["A"] + d["G"] * costate
        room = 1 - d["G"] * xt
        if room <= 0:
            return Majorant([local], room=room)
        pole = g.value + d["G"] * t * t / room
        beta = pole.sqrt()
        numerator = loop.square(beta * loop_change * x, beta * loop_change, beta)
        return Majorant(loop.lyapunov(loop_change, d["E"], local), numerator, pole=pole)

    return of_sizes
