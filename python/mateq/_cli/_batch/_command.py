"""The arguments of `mateq batch`, and the course of a run."""

import glob
import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path

from mateq import InputError, MateqError
from mateq._batch._bar import progress_bar
from mateq._batch._run import run_batch
from mateq._cli._batch._cluster import connected
from mateq._cli._batch._job import Approximation, Job
from mateq._cli._batch._store import Entry, Store
from mateq._cli._batch._summary import Summary
from mateq._cli._kinds import KINDS
from mateq._cli._options import add_solve_options
from mateq._cli._status import Ending
from mateq._cli._uncertainty import uncertainty_and_inputs

SUMMARY = "solve one equation for each of many files, and go on after an interruption"


def configure(parser: ArgumentParser) -> None:
    """Adds the arguments of the command."""
    parser.usage = "%(prog)s KIND FILE ... --out DIR [options]"
    parser.epilog = (
        "For each FILE, DIR gets NAME.X.npy and the report NAME.json. A second run solves only "
        "what is missing or has changed. Exit status: 0 all done, 1 some have no solution, "
        "2 some input is bad."
    )
    add = parser.add_argument
    add("kind", metavar="KIND", choices=KINDS, help=f"the equation: {', '.join(KINDS)}")
    add(
        "inputs",
        metavar="FILE",
        nargs="*",
        default=[],
        help="a file that has the matrices of one equation by name; or a quoted pattern",
    )
    add("--out", metavar="DIR", type=Path, required=True, help="where the results go")
    add("--model", action="store_true", help="each file is a state-space model")
    add("--format", metavar="ENDING", default="npy", help="of X: npy (the default), mat, csv, ...")
    add("--scheduler", metavar="ADDRESS", help="solve on the Dask cluster at this address")
    add(
        "--workers",
        metavar="N",
        type=int,
        help="how many equations to solve at once; by default, one for each core or Dask thread",
    )
    add("--json", action="store_true", help="print the summary as one JSON object")
    add_solve_options(parser, "for every file")
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> Ending:
    """Solves the files that have no valid result yet, and returns the summary."""
    stated, inputs = uncertainty_and_inputs(
        arguments.uncertainty, arguments.inputs, arguments.model
    )
    sources = _expanded(inputs)
    if not sources:
        raise InputError("give at least one FILE; see 'mateq batch --help'")
    if arguments.workers is not None and arguments.workers < 1:
        raise InputError(f"--workers must be at least 1, not {arguments.workers}")
    job = Job(arguments, stated)
    address = arguments.scheduler
    with nullcontext() if address is None else connected(address) as client:
        store = Store(arguments.out, arguments.format, job.settings, [*sources, *job.files])
        entries = store.entries(sources)
        summary = Summary(arguments.out, entries)
        with progress_bar(len(entries), "file") as advance:
            due = []
            for entry in entries:
                if store.is_current(entry):
                    advance()
                else:
                    due.append(entry)
            _solve_files(due, job, store, summary, advance, client, arguments.workers)
    summary.print_failures()
    return Ending(summary.as_json() if arguments.json else summary.as_text(), summary.status)


def _solve_files(
    entries: Sequence[Entry],
    job: Job,
    store: Store,
    summary: Summary,
    advance: Callable[[], object],
    client: object,
    workers: int | None,
) -> None:
    """All reading and writing is done here, so the workers need no access to the files."""
    digests: dict[int, str] = {}

    def prepare(index: int) -> Callable[[], Approximation]:
        # The digest comes first: a file that changes in between is then solved again next time.
        digests[index] = store.begin(entries[index])
        return job.load(entries[index].source)

    def deliver(index: int, outcome: Approximation | MateqError) -> None:
        digest = digests.pop(index, "")
        error = outcome if isinstance(outcome, MateqError) else None
        if isinstance(outcome, Approximation):
            try:
                store.save(entries[index], digest, outcome.X, outcome.report)
            except InputError as failure:
                error = failure
        summary.add(entries[index], error)
        advance()

    run_batch([_numbers_in(entry.source) for entry in entries], prepare, deliver, client, workers)


def _expanded(words: Sequence[str]) -> list[Path]:
    """Windows leaves patterns to the program, and other shells limit the length of a command."""
    paths = []
    for word in map(os.path.expanduser, words):
        pattern = re.sub(r"(:\w+=\w+)+$", "", word)  # Options for tables apply to every match.
        is_file = os.path.lexists(word) or os.path.lexists(pattern)
        matches = [] if is_file else sorted(glob.glob(pattern, recursive=True))
        paths += [Path(match + word[len(pattern) :]) for match in matches] or [Path(word)]
    return paths


def _numbers_in(path: Path) -> int:
    """A guess from the size, on the high side: the file may be compressed, or sparse."""
    return os.path.getsize(path) if os.path.isfile(path) else 0
