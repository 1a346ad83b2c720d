"""Reading named matrices from a file of any known format."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mateq._errors import InputError, TooLargeError
from mateq._files._formats import index_file
from mateq._files._source import Source
from mateq._files._variables import NoMatrix
from mateq._input import MatrixLike

# The filters of warnings belong to the process, and threads would restore each other's.
_FILTERS = threading.RLock()


class MatrixFile:
    """The variables of a file. A format without names has one variable, whose name is empty."""

    def __init__(self, source: Source | Path) -> None:
        """A path may have options behind it, as on the command line, but no variable."""
        if isinstance(source, Path):
            source = Source.parse(str(source))
            if source.variable is not None:
                raise InputError(
                    f"all of {source.path} is read here, so leave out :{source.variable}; or name "
                    "each matrix as NAME=FILE:VARIABLE"
                )
        self.path = source.path
        with self._explained():
            self._loaders = index_file(source.path, source.layout)
            if not self._loaders:
                raise InputError("it holds no variables")

    @property
    def names(self) -> list[str]:
        """In the order of the file."""
        return list(self._loaders)

    @property
    def only_matrix(self) -> str | None:
        """The variable that needs no naming, since all others are text, structs and the like."""
        matrices = [name for name, load in self._loaders.items() if not isinstance(load, NoMatrix)]
        candidates = matrices or self.names
        return candidates[0] if len(candidates) == 1 else None

    @property
    def contents(self) -> str:
        """What the file holds, for a message."""
        return "one matrix without a name" if self.names == [""] else ", ".join(self.names)

    def read(self, name: str) -> MatrixLike:
        """A variable in the type that it was stored in, which may be sparse or integer."""
        if name not in self.names:
            raise InputError(f"{self.path} has no variable {name}; it holds {self.contents}")
        with self._explained(name):
            return self._loaders[name]()

    @contextmanager
    def _explained(self, name: str = "") -> Iterator[None]:
        failure = f"cannot read {name} from {self.path}" if name else f"cannot read {self.path}"
        try:
            with _FILTERS, warnings.catch_warnings():
                # SciPy only warns of a variable that it could not read, or may have misread.
                warnings.simplefilter("ignore")
                warnings.filterwarnings("error", "Unreadable variable|.*may be corrupt")
                yield
        except InputError as error:
            raise type(error)(f"{failure}: {error}") from None
        except MemoryError:
            raise TooLargeError(f"{failure}: it holds more than the memory that is free") from None
        except Exception as error:  # Damaged bytes make the parsers raise almost anything.
            if isinstance(error, OSError) and error.filename is not None:
                raise InputError(f"{failure}: {error.strerror}") from None
            raise InputError(f"{failure}: it is truncated or corrupt ({error})") from None
