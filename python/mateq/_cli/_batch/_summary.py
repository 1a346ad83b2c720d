"""What became of the files of a batch."""

import json
from collections.abc import Sequence
from pathlib import Path

from mateq import MateqError
from mateq._cli._batch._record import FORMAT_VERSION
from mateq._cli._batch._store import Entry
from mateq._cli._printing import table
from mateq._cli._status import BAD_INPUT, DONE, NO_SOLUTION, complain, reworded, status_of

_STATUSES = {"solved": DONE, "reused": DONE, "no_solution": NO_SOLUTION, "bad_input": BAD_INPUT}


class Summary:
    """In the order of the inputs. A file counts as reused until an outcome is added for it."""

    def __init__(self, directory: Path, entries: Sequence[Entry]) -> None:
        self._directory = directory
        self._files = {entry.key: _success(entry, "reused") for entry in entries}

    def add(self, entry: Entry, error: MateqError | None) -> None:
        """Notes that the file was solved, or why not."""
        self._files[entry.key] = (
            _success(entry, "solved") if error is None else _failure(entry, error)
        )

    @property
    def status(self) -> int:
        """The exit status: that of the worst outcome."""
        return max(_STATUSES[file["status"]] for file in self._files.values())

    def print_failures(self) -> None:
        """One line for each, which names the file."""
        for file in self._files.values():
            if error := file.get("error"):
                line = error if file["input"] in error else f"{file['input']}: {error}"
                if "stale" in file:
                    line += f" ({file['stale']} is left from an earlier run)"
                complain(line)

    def as_text(self) -> str:
        """The counts that are not zero."""
        counts = {name.replace("_", " "): str(n) for name, n in self._counts().items() if n}
        return table({"files": str(len(self._files)), **counts, "results in": str(self._directory)})

    def as_json(self) -> str:
        """All the counts, and each file."""
        head = {"format_version": FORMAT_VERSION, "total": len(self._files)}
        return json.dumps({**head, **self._counts(), "files": list(self._files.values())})

    def _counts(self) -> dict[str, int]:
        outcomes = [file["status"] for file in self._files.values()]
        return {name: outcomes.count(name) for name in _STATUSES}


def _success(entry: Entry, outcome: str) -> dict[str, str]:
    paths = {"output": str(entry.output), "report": str(entry.report)}
    return {"input": str(entry.source), "status": outcome, **paths}


def _failure(entry: Entry, error: MateqError) -> dict[str, str]:
    outcome = "bad_input" if status_of(error) == BAD_INPUT else "no_solution"
    failure = {"input": str(entry.source), "status": outcome, "error": reworded(str(error))}
    if (leftover := entry.leftover) is not None:
        failure["stale"] = str(leftover)
    return failure
