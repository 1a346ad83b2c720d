"""Random problems against independent references: `python tests/stress.py 100000`.

It prints each failure as it comes, and then a table of counts. Any failure makes the exit code 1.
"""

import collections
import sys
import time
import warnings

from support import control_units, exponent_range, formula_units, hard, large_orders, marginal

# The seeds that each gets out of a thousand. The dear ones get few.
GENERATORS = {
    "Hard data": (hard.outcome, 80),
    "Control equations in wild units": (control_units.outcome, 750),
    "Other equations in wild units": (formula_units.outcome, 140),
    "The whole range of doubles": (exponent_range.outcome, 10),
    "Poles on and near the boundary": (marginal.outcome, 15),
    "Orders from 8 to 200": (large_orders.outcome, 5),
}
COLUMNS = ("Seeds", "Solved", "Of which proven", "Refused", "Too low or wrong", "Other errors")


def schedule(total, generators):
    """Names and seeds, so interleaved that any first part of a run has the same shares."""
    taken = dict.fromkeys(generators, 0)
    for _ in range(total):
        name = min(taken, key=lambda name: taken[name] / generators[name][1])
        yield name, taken[name]
        taken[name] += 1


def columns_of(name, outcome, seed):
    """Those in which this seed counts. A wrong branch shows as an error beyond the bound."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            word = outcome(seed)
    except Exception as error:
        print(f"{name}, seed {seed}: {error!r}", file=sys.stderr, flush=True)
        return ["Too low or wrong" if isinstance(error, AssertionError) else "Other errors"]
    if word.startswith("refused"):
        return ["Refused"]
    return {"solved": ["Solved"], "proven": ["Solved", "Of which proven"]}[word]


def run(total, generators=GENERATORS):
    """Prints the table, also when interrupted, and returns whether all went well."""
    counts = {name: collections.Counter() for name in generators}
    try:
        for name, seed in schedule(total, generators):
            counts[name].update(["Seeds", *columns_of(name, generators[name][0], seed)])
    finally:
        counts["All"] = whole = sum(counts.values(), collections.Counter())
        print("| Problems |", " | ".join(COLUMNS), "|")
        print("| --- |" + " ---: |" * len(COLUMNS))
        for name, count in counts.items():
            print(f"| {name} |", " | ".join(f"{count[column]:,}" for column in COLUMNS), "|")
    return whole["Solved"] + whole["Refused"] == total


if __name__ == "__main__":
    passed = run(int(sys.argv[1]))
    print(f"\n{time.process_time():.0f} s of CPU")
    sys.exit(not passed)
