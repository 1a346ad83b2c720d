"""Times one case, and then checks every result.

A machine's speed drifts, so the order is mateq, peer, mateq, next peer, mateq, and so on. Each run
of a peer is paired with the mean of its two neighbours, and the checks wait until all have run.
"""

import math
import warnings
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from statistics import fmean, median
from time import perf_counter

import numpy as np

from harness import peers, verify
from harness.inputs import CLASSES, Matrix
from harness.speed_cases import Case, Peer
from harness.speed_results import Pair, Row
from harness.timing import Answer, gemm_seconds, mateq_answer, repeated, settle, timed

MOST_PAIRS = 9


@dataclass
class _Tally:
    peer: Peer
    pairs: list[Pair] = field(default_factory=list)
    solutions: list[Matrix] = field(default_factory=list)
    refusal: str = ""
    spent: float = 0.0


def measure(section: str, case: Case, threads: int, least_pairs: int) -> list[Row]:
    """A row for each peer that has a routine. Raises `verify.WrongResultError` for mateq."""
    tallies = [_Tally(peer) for peer in case.peers]
    answers = _interleave(case, tallies, least_pairs)
    exact = verify.exact_near(case.kind, case.data, answers[0].X)
    error = max(verify.checked_error(exact, answer) for answer in answers)
    return [
        Row(
            section=section,
            family=case.family,
            equation=CLASSES[case.kind].__name__,
            order=len(case.data["A"]),
            threads=threads,
            peer=tally.peer.name,
            condition=tally.peer.condition,
            fastest_only=case.fastest_only,
            pairs=tally.pairs,
            error=error,
            peer_error=max(map(exact.error, tally.solutions), default=math.inf),
            refusal=tally.refusal,
        )
        for tally in tallies
        if tally.pairs
    ]


def _interleave(case: Case, tallies: list[_Tally], least_pairs: int) -> list[Answer]:
    """Fills in the tallies, and returns all of mateq's answers."""
    answers: list[Answer] = []

    def ours(*neighbours: _Tally) -> tuple[list[Answer], float]:
        """One run serves both neighbours, since the solve is timed apart from the condition."""
        condition = any(tally.peer.condition for tally in neighbours)
        settle()
        batch = repeated(partial(mateq_answer, case.kind, case.data, condition=condition))
        answers.extend(batch)
        return batch, gemm_seconds(case.data["A"])

    queue = deque(tally for tally in tallies if _takes(tally.peer, case))
    before, gemm_before = ours(queue[0])
    while queue:
        tally, start = queue.popleft(), perf_counter()
        theirs = _run_peer(case, tally)
        after, gemm_after = ours(tally, *list(queue)[:1])
        seconds = fmean(
            median(answer.seconds(tally.peer.condition) for answer in batch)
            for batch in (before, after)
        )
        tally.pairs.append(Pair(seconds, theirs, fmean((gemm_before, gemm_after))))
        tally.spent += perf_counter() - start
        has_time = tally.spent < case.seconds and len(tally.pairs) < MOST_PAIRS
        if (has_time or len(tally.pairs) < least_pairs) and not tally.refusal:
            queue.append(tally)
        before, gemm_before = after, gemm_after
    return answers


def _takes(peer: Peer, case: Case) -> bool:
    """Tries a tiny equation of the same form, which also loads the code of both sides."""
    tiny = {name: np.eye(2, dtype=M.dtype) for name, M in case.data.items()}
    tiny["A"] *= -0.5
    mateq_answer(case.kind, tiny, condition=peer.condition)
    try:
        peer.solve(case.kind, tiny)
    except peers.NoRoutineError:
        return False
    return True


def _run_peer(case: Case, tally: _Tally) -> float:
    """The seconds of one call, or NaN if the peer refuses."""
    solve = partial(tally.peer.solve, case.kind, case.data)
    settle()
    try:
        # The check decides whether the answer is right, whatever the peer fears.
        with warnings.catch_warnings(action="ignore"):
            runs = repeated(lambda: timed(solve))
    except (ValueError, ArithmeticError) as refusal:
        tally.refusal = " ".join(str(refusal).split()) or type(refusal).__name__
        return math.nan
    tally.solutions += [X for X, _ in runs]
    return median(seconds for _, seconds in runs)
