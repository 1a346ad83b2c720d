"""The directory of results: their names, whether they still hold, and saving them."""

import hashlib
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mateq import InputError
from mateq._cli._batch._record import (
    ForeignFileError,
    Record,
    digest_of,
    has_digest,
    read_record,
    write_report,
)
from mateq._files import Source, check_destination, write_matrices
from mateq._matrices import Matrix


@dataclass(frozen=True)
class Entry:
    """An input and the files of its result.

    Attributes:
        source: the input as it was named, with any options for its tables behind it.
        key: the path of the input from the directory, which holds if both are moved together.
        record: that of an earlier run on this input.
    """

    source: Path
    key: str
    output: Path
    report: Path
    record: Record | None = None

    @property
    def leftover(self) -> Path | None:
        """After a failure: the X that is still there, such as one for other options."""
        name = self.output.name if self.record is None else Path(self.record.output).name
        path = self.output.parent / name
        return path if os.path.isfile(path) else None


class Store:
    """Saves X in the format of `ending`, and never touches one of the `inputs`."""

    def __init__(
        self, directory: Path, ending: str, settings: Mapping[str, Any], inputs: Iterable[Path]
    ) -> None:
        self._directory = directory = directory.expanduser()
        self._root = os.path.realpath(directory)
        self._ending = f".X.{ending.lower().removeprefix('.')}"
        self._settings = settings
        self._inputs = {_identity(_file(path)) for path in inputs} - {None}
        try:
            directory.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the directory {directory}: {error.strerror}") from None
        check_destination(directory / f"NAME{self._ending}", [])

    def entries(self, sources: Iterable[Path]) -> list[Entry]:
        """One for each input, however often it is named."""
        distinct = {self._key(source): source for source in sources}
        stems = Counter(_folded(source.stem) for source in distinct.values())
        return [
            self._entry(source, key, shared=stems[_folded(source.stem)] > 1)
            for key, source in distinct.items()
        ]

    def is_current(self, entry: Entry) -> bool:
        """Whether the stored result is whole, and is for this input and these settings."""
        record = entry.record
        return (
            record is not None
            and (record.settings, record.output) == (self._settings, entry.output.name)
            and has_digest(_file(entry.source), record.input_sha256)
            and has_digest(entry.output, record.output_sha256)
        )

    def begin(self, entry: Entry) -> str:
        """The digest of the input. A result for other contents goes now, in case none follows."""
        for path in (entry.output, entry.report):
            if self._is_input(path):
                raise InputError(f"cannot write {path}: it is one of the input files")
            if os.path.lexists(path):
                check_destination(path, [], endings=[path.suffix.lower()])
        digest = digest_of(_file(entry.source))
        if entry.record is not None and entry.record.input_sha256 != digest:
            self._remove_output(entry.record)
            with suppress(OSError):
                entry.report.unlink()
        return digest

    def save(self, entry: Entry, digest: str, X: Matrix, report: Mapping[str, Any]) -> None:
        """The report goes last, and has the digest of X: half a result never counts as one."""
        if entry.record is not None and entry.record.output != entry.output.name:
            self._remove_output(entry.record)
        write_matrices(entry.output, {"X": X})
        output = entry.output.name, digest_of(entry.output)
        write_report(entry.report, report, Record(entry.key, digest, self._settings, *output))

    def _entry(self, source: Path, key: str, *, shared: bool) -> Entry:
        """An input keeps the name that it has. A new one gets its stem, if that is free."""
        tag = hashlib.sha256(os.fsencode(key)).hexdigest()[:12]
        tagged_name = f"{source.stem}-{Path(os.path.abspath(source)).parent.name}-{tag}"
        plain = self._claim(source, key, source.stem)
        tagged = self._claim(source, key, tagged_name)
        if plain and (plain.record or not (shared or (tagged and tagged.record))):
            return plain
        return tagged or Entry(source, key, *self._paths(tagged_name))

    def _claim(self, source: Path, key: str, name: str) -> Entry | None:
        """None if the name belongs to another input, or to a file that is no result."""
        output, report = self._paths(name)
        try:
            record = read_record(report)
        except ForeignFileError:
            return None
        taken = record.input != key if record else self._is_input(output) or self._is_input(report)
        return None if taken else Entry(source, key, output, report, record)

    def _paths(self, name: str) -> tuple[Path, Path]:
        return self._directory / f"{name}{self._ending}", self._directory / f"{name}.json"

    def _key(self, source: Path) -> str:
        path = Path(os.path.realpath(source.parent), source.name)
        with suppress(ValueError):  # On Windows no relative path leads to another drive.
            path = Path(os.path.relpath(path, self._root))
        return path.as_posix()

    def _is_input(self, path: Path) -> bool:
        return _identity(path) in self._inputs

    def _remove_output(self, record: Record) -> None:
        """Only if it still is the file that was written."""
        path = self._directory / Path(record.output).name
        if not self._is_input(path) and has_digest(path, record.output_sha256):
            with suppress(OSError):
                path.unlink()


def _file(source: Path) -> Path:
    """Without the options behind it."""
    return Source.parse(str(source)).path


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every name of a file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _folded(name: str) -> str:
    """The same for names that some file systems do not tell apart."""
    return unicodedata.normalize("NFC", name).casefold()
