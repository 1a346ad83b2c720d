"""Writing matrices at full precision, whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import scipy.io

from mateq._errors import InputError
from mateq._files._excel import import_openpyxl
from mateq._files._writers import NAMED, UNNAMED
from mateq._matrices import Matrix

ENDINGS = (*UNNAMED, *NAMED)


def holds_names(path: Path) -> bool:
    """Whether its format stores matrices by name, and so more than one."""
    return path.suffix.lower() in NAMED


def check_destination(
    path: Path, inputs: Iterable[Path], count: int = 1, *, endings: Collection[str] = ENDINGS
) -> None:
    """Raises InputError if `path` cannot take `count` matrices or is an input, by any name.

    `endings` are those allowed, in lower case with the dot; by default, the matrix formats.
    """
    with _explained(path):
        if path.suffix.lower() not in endings:
            raise InputError(f"its name must end in one of {', '.join(endings)}")
        if count > 1 and not holds_names(path):
            raise InputError(f"to hold {count} matrices its name must end in {' or '.join(NAMED)}")
        if path.suffix.lower() == ".xlsx":
            import_openpyxl()
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"there is no directory {target.parent}")
        if target.exists():
            if not target.is_file():
                raise InputError("it is a directory or a special file")
            if any(source.exists() and target.samefile(source) for source in inputs):
                raise InputError("it is one of the input files")
            if not os.access(target, os.W_OK):
                raise InputError("it is read-only")
        probe = _draft_beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()


def write_matrices(path: Path, matrices: Mapping[str, Matrix]) -> None:
    """Saves them, under their names where the format has names, to a checked destination."""
    with written_whole(path) as stream:
        if (ending := path.suffix.lower()) in NAMED:
            NAMED[ending](stream, dict(matrices))
        else:
            UNNAMED[ending](stream, *matrices.values())


@contextmanager
def written_whole(path: Path) -> Iterator[IO[bytes]]:
    """A binary stream whose contents replace `path` only if the block ends without an error."""
    target = Path(os.path.realpath(path))
    draft = _draft_beside(target)
    with _explained(path):
        try:
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _draft_beside(target: Path) -> Path:
    """A fresh name in the same directory, since only there is a rename atomic."""
    return target.with_name(f".mateq-{uuid.uuid4().hex}.part")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, OSError, scipy.io.matlab.MatWriteError) as error:
        reason = getattr(error, "strerror", None) or error
        kind = type(error) if isinstance(error, InputError) else InputError
        raise kind(f"cannot write {path}: {reason}") from None
