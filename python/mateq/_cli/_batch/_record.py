"""The part of a stored report that says what it was computed from.

Later releases must read these records. Add keys freely; raise the version if one changes meaning.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import mateq
from mateq import InputError
from mateq._files import written_whole

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    """Stored under the key "batch". Both paths are relative to the directory of the report."""

    input: str
    input_sha256: str
    settings: Mapping[str, Any]
    output: str
    output_sha256: str


class ForeignFileError(Exception):
    """The file is JSON, but was written by another program or by a later release."""


def write_report(path: Path, report: Mapping[str, Any], record: Record) -> None:
    """The report of `mateq solve --json`, with the record."""
    batch = {"format_version": FORMAT_VERSION, "mateq": mateq.__version__, **asdict(record)}
    with written_whole(path) as stream:
        stream.write(f"{json.dumps({**report, 'batch': batch}, allow_nan=False)}\n".encode())


def read_record(path: Path) -> Record | None:
    """None if the report is missing or damaged. Raises ForeignFileError."""
    try:
        stored = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError):
        return None
    if stored is None:
        return None
    batch = stored.get("batch") if isinstance(stored, dict) else None
    if not isinstance(batch, dict) or batch.get("format_version") != FORMAT_VERSION:
        raise ForeignFileError
    try:
        record = Record(*(batch[field.name] for field in fields(Record)))
    except KeyError:
        return None
    return record if isinstance(record.output, str) else None


def digest_of(path: Path) -> str:
    """Of the contents, since copying changes a file's time, and a quick rewrite may not."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"cannot read {path}: it is a directory or a special file")
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def has_digest(path: Path, digest: str) -> bool:
    """Whether the file is there, with those contents."""
    try:
        return digest_of(path) == digest
    except InputError:
        return False
