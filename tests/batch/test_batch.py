"""`solve_many` on threads and on processes."""

import io
import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from threading import Barrier, Event, get_ident

import numpy as np
import pytest
from support.batch import Acting, assert_solved, blas_threads, regulator, regulators
from threadpoolctl import ThreadpoolController, threadpool_limits

import mateq
from mateq._batch import solve_many
from mateq._batch._chunks import chunks
from mateq.equations._riccati._model import RiccatiModel

PATIENCE = 60  # Seconds after which a test that would hang fails instead.


class Inline(Executor):
    """Runs the first `limit` tasks at once, and is interrupted after accepting two more."""

    def __init__(self, limit=None):
        self.limit, self.futures = limit, []

    def submit(self, task):
        if self.limit is not None and len(self.futures) == self.limit + 2:
            raise KeyboardInterrupt
        self.futures.append(future := Future())
        if self.limit is None or len(self.futures) <= self.limit:
            future.set_result(task())
        return future


def raising(error):
    def action():
        raise error

    return Acting(action)


@pytest.fixture
def three_blas_threads():
    """Set from a thread that ends, as if by the environment."""

    def in_thread(action):
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(action).result()

    limiter = in_thread(lambda: ThreadpoolController().limit(limits=3, user_api="blas"))
    try:
        if blas_threads() != {3}:
            pytest.skip("this BLAS has no limit for the whole process")
        yield
    finally:
        in_thread(limiter.restore_original_limits)


@pytest.fixture
def no_more_solves(monkeypatch):
    return lambda: monkeypatch.setattr(RiccatiModel, "native", None)


@pytest.mark.parametrize("workers", [None, 1, np.int64(3)])
def test_results_are_in_order(workers):
    equations = regulators(50)
    assert_solved(equations, solve_many(iter(equations), workers=workers))


def test_an_empty_batch_and_an_empty_equation():
    assert solve_many([]) == solve_many(iter(()), method="schur") == []
    empty = np.zeros((0, 0))
    assert solve_many([mateq.Riccati(empty, empty, empty)], condition=True)[0].X.shape == (0, 0)


def test_a_failure_takes_the_place_of_its_result():
    good = mateq.Sylvester(1, 1, 4)
    items = [good, mateq.Lyapunov(0, 1), mateq.Riccati(1, 0, 1), "A", raising(MemoryError), good]
    first, singular, unstable, word, large, last = solve_many(items)
    assert first.X == last.X == 2
    assert isinstance(singular, mateq.SingularEquationError)
    assert isinstance(unstable, mateq.NoSolutionError)
    assert isinstance(large, mateq.TooLargeError)
    assert isinstance(word, mateq.InputError)
    assert "equations[3] must be an equation" in str(word)
    assert singular.__traceback__ is None


def test_options_reach_the_equations_that_take_them():
    riccati, lyapunov = solve_many(
        [mateq.Riccati(0, 1, 4), mateq.Lyapunov(-1, 1)], select="antistabilizing"
    )
    assert riccati.X == -2
    assert isinstance(lyapunov, mateq.InputError)
    assert "Lyapunov.solve has no option 'select'" in str(lyapunov)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"equations": mateq.Lyapunov(-1, 1)}, "iterable"),
        ({"equations": {"a": mateq.Lyapunov(-1, 1)}}, "iterable"),
        ({"executor": 4}, "workers="),
        ({"executor": ThreadPoolExecutor}, "executor must"),
        ({"workers": 0}, "workers"),
        ({"workers": 1.5}, "workers"),
        ({"condition": "exact"}, "condition"),
        ({"progress": print}, "progress"),
        ({"metod": "schur"}, "no option 'metod'; it takes method, refine"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(mateq.InputError, match=message):
        solve_many(**{"equations": regulators(2), **arguments})


def test_the_figures_of_the_workers_need_no_new_solve(no_more_solves):
    equation = mateq.Riccati(**regulator(0))
    expected = equation.solve()
    figures = expected.condition(), expected.gain, expected.poles
    (plain,), (full,) = solve_many([equation]), solve_many([equation], condition=True)
    no_more_solves()
    assert np.array_equal(plain.gain, figures[1])
    for solution in (full, pickle.loads(pickle.dumps(full))):
        assert solution.condition() == figures[0]
        assert np.array_equal(solution.gain, figures[1])
        assert np.array_equal(solution.poles, figures[2])
        assert not solution.gain.flags.writeable


def test_results_hold_no_factorization_and_can_find_it_again():
    equation = mateq.Riccati(**regulator(0))
    (solution,), expected = solve_many([equation], condition=True), equation.solve()
    assert not {"_solved", "_at_X", "_at_solution"} & vars(solution).keys()
    assert solution.tolerance({"A": 1}) == pytest.approx(expected.tolerance({"A": 1}))
    assert solution.condition(norm="1").norm == "1"


def test_a_solution_without_a_condition_is_kept(monkeypatch):
    def condition(solution):
        raise mateq.SingularEquationError

    monkeypatch.setattr(mateq.Solution, "condition", condition)
    assert solve_many([mateq.Lyapunov(-1, 2)], condition=True)[0].X == 1


def test_a_pickle_without_kept_figures_still_opens():
    solution = mateq.Riccati(1, 1, 1).solve()
    state = solution.__getstate__()
    del state["conditions"], state["cached"]
    old = object.__new__(mateq.RiccatiSolution)
    old.__setstate__(state)
    assert old.condition().value == pytest.approx(solution.condition().value)


def test_the_threads_work_at_the_same_time():
    meeting = Barrier(3, timeout=PATIENCE)
    equations = [Acting(lambda: (meeting.wait(), get_ident())[1]) for _ in range(3)]
    assert len({result.seen for result in solve_many(equations, workers=3)}) == 3


@pytest.mark.usefixtures("three_blas_threads")
class TestBlasThreads:
    def test_are_one_and_then_as_before(self):
        with ThreadPoolExecutor(2) as threads:
            for executor in (None, threads, Inline()):
                results = solve_many([Acting(blas_threads)] * 4, executor)
                assert [result.seen for result in results] == [{1}] * 4
                assert blas_threads() == {3}

    def test_within_a_limit_of_the_caller(self):
        with threadpool_limits(2, "blas"):
            assert solve_many([Acting(blas_threads)])[0].seen == {1}
            assert blas_threads() == {2}
        assert blas_threads() == {3}

    @pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
    def test_after_an_exception(self, error):
        with pytest.raises(error):
            solve_many([*regulators(5), raising(error)])
        assert blas_threads() == {3}

    def test_when_the_first_of_two_calls_ends_first(self):
        first_began, second_began = Event(), Event()

        def first():
            first_began.set()
            assert second_began.wait(PATIENCE)

        def second():
            second_began.set()
            call.result(PATIENCE)
            return blas_threads()

        with ThreadPoolExecutor(1) as caller:
            call = caller.submit(solve_many, [Acting(first)])
            assert first_began.wait(PATIENCE)
            assert solve_many([Acting(second)])[0].seen == {1}
            assert blas_threads() == {3}


def test_an_interruption_cancels_what_is_pending():
    executor = Inline(limit=1)
    with pytest.raises(KeyboardInterrupt):
        solve_many(regulators(40), executor, workers=2)
    assert [future.cancelled() for future in executor.futures] == [False, True, True]


def test_an_interruption_stops_a_thread_within_its_chunk():
    began, interrupted, solved = Event(), Event(), []

    class Interrupted(ThreadPoolExecutor):
        def submit(self, task):
            if began.is_set():
                raise KeyboardInterrupt
            future = super().submit(task)
            assert began.wait(PATIENCE)
            return future

    def action():
        began.set()
        solved.append(interrupted.wait(PATIENCE))

    with Interrupted(1) as executor:
        with pytest.raises(KeyboardInterrupt):
            solve_many([Acting(action)] * 100, executor)
        interrupted.set()
    assert solved == [True]


def test_small_equations_share_a_task():
    executor = Inline()
    solve_many([mateq.Lyapunov(-1, 1)] * 1000, executor, workers=2)
    assert 8 <= len(executor.futures) <= 50


def test_large_equations_go_alone_and_few_are_spread():
    entries = [10] * 500 + [10**6] * 3 + [10] * 500
    runs = list(chunks(entries, 2))
    assert [index for run in runs for index in run] == list(range(len(entries)))
    assert {range(index, index + 1) for index in (500, 501, 502)} <= set(runs)
    assert len(list(chunks([10] * 8, 8))) == 8


def test_a_pool_of_processes_is_used_and_left_open(monkeypatch, no_more_solves):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    equations = regulators(20)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        before = pool.submit(blas_threads).result()
        items = [*equations, mateq.Riccati(1, 0, 1), Acting(blas_threads)]
        *results, failure, probe = solve_many(items, pool, condition=True)
        assert pool.submit(blas_threads).result() == before
    assert_solved(equations, results)
    assert isinstance(failure, mateq.NoSolutionError)
    assert probe.seen == {1}
    expected = equations[0].solve().condition().value
    no_more_solves()
    assert results[0].condition().value == pytest.approx(expected)
    assert results[0].gain.shape == (2, 4)


@pytest.mark.parametrize("progress", [None, False, True])
def test_off_a_terminal_the_bar_shows_only_on_request(progress, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    solve_many(regulators(3), progress=progress)
    assert "3/3" in stream.getvalue() if progress else not stream.getvalue()


def test_no_optional_library_is_loaded_by_the_import_or_by_a_batch():
    script = """
import sys, mateq, mateq._cli
from mateq._batch import solve_many
optional = {"h5py", "openpyxl", "matplotlib", "dask", "distributed", "pandas", "tqdm"}
assert not (loaded := optional & set(sys.modules)), loaded
solve_many([mateq.Lyapunov(-1, 1)])
assert not (loaded := optional & set(sys.modules)), loaded
"""
    subprocess.run([sys.executable, "-c", script], check=True)
