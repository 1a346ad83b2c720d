"""Times mateq beside SciPy and SLICOT, on one thread and on all, and checks every result.

Writes speed.json (the raw results), speed.md and speed.png. A peer's wrong answer or refusal is
shown in the table. One of mateq's fails the run, once the other cases are done.
"""

import argparse
import math
import shutil
import sys
from pathlib import Path

from harness import ROOT, blas, report, speed_plot
from harness.models import MODELS
from harness.speed_cases import SECTIONS
from harness.speed_results import Results, merged
from harness.speed_rounds import measure
from harness.speed_table import markdown, summary
from harness.verify import WrongResultError

import mateq

DOCS = ROOT / "docs"
SUMMARY_PAGE, TABLES_PAGE = DOCS / "performance.md", DOCS / "benchmarks.md"
PICTURE = "pictures/speed.png"
BEGIN, END = "<!-- begin speed.py -->", "<!-- end speed.py -->"


def run(
    sections: list[str], thread_counts: list[int], scale: float, pairs: int, raw: Path
) -> Results:
    """Saves after every case, so that an interrupted run can be merged with the rest."""
    results = Results(environment=report.machine("slycot"))
    if scale != 1:
        results.notes.append(f"Orders are {scale:g} times the usual ones.")
    if "models" in sections and not MODELS.is_dir():
        results.notes.append("The models were skipped: they are not in `../shared/models`.")
        sections = [section for section in sections if section != "models"]
    for threads in thread_counts:
        with blas.limited(threads) as libraries:
            results.environment += libraries
            for section, case in ((s, case) for s in sections for case in SECTIONS[s](scale)):
                name = f"{case.kind}, {case.family}, n = {len(case.data['A'])}, threads {threads}"
                print(name, file=sys.stderr, flush=True)
                try:
                    results.rows += measure(section, case, threads, pairs)
                except (WrongResultError, mateq.MateqError) as failure:
                    results.failures.append(f"{name}: {failure}")
                results.save(raw)
    return results


def around_block(page: Path) -> tuple[str, str]:
    """The page up to and from the marks, both included."""
    head, _, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    _, found, tail = rest.partition(END)
    if not found:
        sys.exit(f"--docs needs the lines {BEGIN} and {END} in {page}")
    return head + BEGIN, END + tail


def publish(results: Results, picture: Path) -> None:
    shutil.copyfile(picture, DOCS / PICTURE)
    tables = f"![The peers' times over mateq's]({PICTURE})\n\n{markdown(results)}"
    for page, block in ((SUMMARY_PAGE, summary(results)), (TABLES_PAGE, tables)):
        head, tail = around_block(page)
        page.write_text(f"{head}\n\n{block}\n\n{tail}", encoding="utf-8")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="(default: all)")
    add("--threads", nargs="+", choices=("1", "all"), default=("1", "all"), help="(default: both)")
    add("--scale", type=float, default=1.0, help="multiplies every order but n = 6")
    add("--pairs", type=int, default=1, help="the fewest runs of each peer (default: 1)")
    add("--merge", nargs="+", type=Path, metavar="JSON", help="time nothing, and join these runs")
    add("--out", type=Path, default=ROOT / "build" / "speed", help="(default: build/speed)")
    add("--docs", action="store_true", help="also put the tables and plot into the docs")
    options = parser.parse_args()
    if not 0 < options.scale < math.inf:
        parser.error("--scale must be positive")
    if options.docs:
        for page in (SUMMARY_PAGE, TABLES_PAGE):
            around_block(page)  # Better to fail now than after the run.
    return options


def main() -> None:
    options = parse()
    options.out.mkdir(parents=True, exist_ok=True)
    raw, text, picture = (options.out / f"speed.{suffix}" for suffix in ("json", "md", "png"))
    if options.merge:
        try:
            results = merged(options.merge)
        except (OSError, ValueError, KeyError, TypeError) as error:
            sys.exit(f"--merge needs the speed.json of earlier runs: {error}")
        results.save(raw)
    else:
        counts = sorted({1 if choice == "1" else blas.cores() for choice in options.threads})
        results = run(
            list(dict.fromkeys(options.sections)), counts, options.scale, options.pairs, raw
        )
    tables = markdown(results)
    print(tables)
    text.write_text(tables + "\n", encoding="utf-8")
    if results.rows:
        speed_plot.draw(results, picture)
    if results.failures:
        sys.exit("\n".join(f"mateq failed on {failure}" for failure in results.failures))
    if options.docs and results.rows:
        publish(results, picture)


if __name__ == "__main__":
    main()
