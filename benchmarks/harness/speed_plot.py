"""The ratios of `speed.py` as a picture."""

from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

from harness.speed_results import Results, Row
from harness.speed_table import threads_label


def draw(results: Results, path: Path) -> None:
    """A line for each row of the tables. A peer that is wrong or refuses gets no mark."""
    series = {
        threads: {_label(row): row for row, *_ in results.contests(threads)}
        for threads in results.thread_counts()
    }
    lines = {label: row for rows in series.values() for label, row in rows.items()}
    labels = sorted(lines, key=lambda label: lines[label].fastest_only)
    figure = Figure((9, 1.2 + 0.2 * len(labels)), dpi=80, layout="constrained")
    ax = figure.subplots()
    for index, (threads, rows) in enumerate(series.items()):
        right = [label for label, row in rows.items() if not row.peer_fault]
        ratios, heights = [rows[label].ratio for label in right], [*map(labels.index, right)]
        ax.plot(ratios, heights, "oD^s"[index % 4], alpha=0.8, label=threads_label(threads))
    ax.axvline(1, color="grey", linewidth=1)
    ax.set(xscale="log", ylim=(len(labels) - 0.3, -0.7))
    ax.set_xlabel("Peer's time / mateq's (above 1, mateq is faster)")
    ax.set_yticks(range(len(labels)), labels, fontsize=9)
    ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    ax.xaxis.set_major_formatter("{x:g}")
    ax.grid(color="0.92")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    drawn = BytesIO()
    figure.savefig(drawn, format="png")
    # The file is kept in the repository, and a palette makes it a third of the size.
    Image.open(drawn).convert("RGB").quantize(128).save(path, optimize=True)


def _label(row: Row) -> str:
    if row.fastest_only:
        return f"{row.equation}, {row.family.strip('`')}, n = {row.order}: fastest peer"
    return f"{row.equation}{' + condition' * row.condition}, n = {row.order}: {row.peer}"
