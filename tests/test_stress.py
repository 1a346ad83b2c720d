"""The stress run reaches every generator, and counts a failure without stopping at it."""

import stress
from support import large_orders


def test_a_short_run_passes_and_has_a_row_for_each_generator(capsys):
    assert stress.run(12)
    table = capsys.readouterr().out
    assert all(f"| {name} | 0 |" not in table and name in table for name in stress.GENERATORS)


def test_failures_are_counted_and_the_run_goes_on(capsys):
    def outcome(seed):
        assert seed != 0
        return ["", None, "proven", "solved", "refused: ConvergenceError"][seed].lower()

    assert not stress.run(5, {"Trial": (outcome, 1)})
    printed = capsys.readouterr()
    assert "| Trial | 5 | 2 | 1 | 1 | 1 | 1 |" in printed.out
    assert "Trial, seed 0: AssertionError" in printed.err


def test_planted_solutions_beyond_the_reach_of_kronecker_matrices():
    assert {large_orders.outcome(seed, 36) for seed in range(16)} == {"proven"}
