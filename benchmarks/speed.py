"""Times mateq beside its peers, and on hard cases, and checks every result. Prints Markdown.

A peer's wrong answer or refusal is shown in its row. One of mateq's is shown below the table, and
fails the run once the other cases are done.
"""

import argparse
import re
import sys
from functools import partial

from harness import blas, mepack, pages, report, speed_cores, speed_peers, speed_solves
from harness.models import MODELS
from harness.speed_run import Run, Tables
from harness.timing import timed

GROUPS = {
    "estimates": speed_peers.estimates,
    "bare": speed_peers.bare,
    "models": speed_peers.models,
    "descriptor": speed_solves.descriptor,
    "hard": speed_solves.hard,
    "stacks": speed_cores.stacks,
    "threads": speed_cores.threads,
}


def measured(group: str, run: Run) -> Tables:
    """The full table ends with where it was measured, since a group can be run alone."""
    (full, brief), seconds = timed(partial(GROUPS[group], run))
    print(f"{group} took {seconds:.0f} s", file=sys.stderr, flush=True)
    failures = "".join(f"\n\n**mateq failed on {failure}**" for failure in run.failures)
    peers = ["ctrlsys", "slycot", *(["pymepack"] if mepack.library() else [])]
    machine = f"Measured on {report.processor()}, with {report.versions(*peers)}."
    return Tables(f"{full}{failures}\n\n{machine}", brief and brief + failures)


def publish(group: str, tables: Tables, libraries: list[str]) -> None:
    pages.rewrite(pages.TABLES, group, tables.full)
    pages.rewrite(pages.TABLES, "libraries", report.bullets(libraries))
    if tables.brief:
        pages.rewrite(pages.SUMMARY, group, tables.brief)
    everything = "\n".join(pages.block(pages.TABLES, name) for name in GROUPS)
    machines = dict.fromkeys(re.findall("^Measured on .*", everything, re.MULTILINE))
    pages.rewrite(pages.SUMMARY, "machine", "\n".join(machines))


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=GROUPS, default=list(GROUPS), help="(default: all)"
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--quick", action="store_true", help="small orders and single runs, to check the script")
    add("--docs", action="store_true", help="rewrite the tables of these groups in the docs")
    options = parser.parse_args()
    if "models" in options.only and not MODELS.is_dir():
        print(f"The group 'models' is skipped: it needs {MODELS}", file=sys.stderr)
        options.only = [group for group in options.only if group != "models"]
    for group in GROUPS if options.docs else ():
        pages.block(pages.TABLES, group)  # Better to fail now than after the run.
    return options


def main() -> None:
    options, failures = parse(), []
    with blas.limited(1) as libraries:
        print(report.bullets(libraries), flush=True)
        for group in dict.fromkeys(options.only):
            run = Run(options.quick)
            tables = measured(group, run)
            print(f"\n## {group}\n\n{tables.full}", flush=True)
            if options.docs:
                publish(group, tables, libraries)
            failures += run.failures
    if failures:
        sys.exit("\n".join(f"mateq failed on {failure}" for failure in failures))


if __name__ == "__main__":
    main()
