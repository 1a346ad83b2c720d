"""Reading named matrices from a file of any known format."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from errno import EINVAL
from pathlib import Path

import numpy as np

from mateq._errors import AmbiguousFileWarning, InputError, TooLargeError
from mateq._files._formats import index_file
from mateq._files._readings import Pattern, Reading, Variable, fits
from mateq._files._source import Source, printable
from mateq._files._variables import STRUCT, NoMatrix
from mateq._input import MatrixLike

_LISTED_FIELDS = 30


class MatrixFile:
    """The variables of a file. A format without names has one variable, whose name is empty."""

    def __init__(self, source: Source | Path) -> None:
        """A path may have options behind it, as on the command line, and a struct."""
        if isinstance(source, Path):
            source = Source.parse(str(source))
        self.path = source.path
        with self._explained():
            self._loaders = index_file(source.path, source.layout)
            if not self._loaders:
                raise InputError("it holds no variables")
        self._struct = source.variable

    @property
    def names(self) -> list[str]:
        """In the order of the file."""
        return list(self._loaders)

    @property
    def matrices(self) -> list[str]:
        """The names, without those of text, structs and the like."""
        return [name for name, load in self._loaders.items() if not isinstance(load, NoMatrix)]

    @property
    def only_matrix(self) -> str | None:
        """The variable that needs no naming. One at the top comes before the fields of structs."""
        top = [name for name in self.matrices if not self._is_field(name)]
        candidates = top or self.matrices or self.names
        return candidates[0] if len(candidates) == 1 else None

    @property
    def contents(self) -> str:
        """What the file holds, for a message."""
        if self.names == [""]:
            return "one matrix without a name"
        top = [n if n == n.strip() else repr(n) for n in self.names if not self._is_field(n)]
        fields = [name for name in self.matrices if self._is_field(name)]
        listed = ", ".join(fields[:_LISTED_FIELDS]) + ", ..." * (len(fields) > _LISTED_FIELDS)
        if not top:
            return listed
        return ". ".join(
            [", ".join(top), *[f"Its structs hold {listed}"] * bool(fields), *self._models()[:1]]
        )

    def scope(self, wanted: Callable[[Collection[str]], Collection[str]]) -> dict[str, str]:
        """The variables that state a problem, by their short names; `wanted` picks from names.

        They are the fields of the struct that was named, or those at the top, or else those of the
        only struct that has the first. A field may lie deeper, as SuiteSparse's Problem.aux.E does.
        """
        fields = [name for name in self.names if self._is_field(name)]
        struct = self._struct
        if struct is None:
            top = {name: name for name in self.names if not self._is_field(name)}
            first = list(wanted({name.rpartition(".")[2] for name in self.matrices}))[:1]
            owners = [
                name.rpartition(".")[0] for name in fields if name.rpartition(".")[2] in first
            ]
            if not owners or first[0] in self.matrices:
                return top
            if len(owners) > 1:
                raise InputError(
                    f"{self.path} has data in the structs {', '.join(owners)}. Choose one, as in "
                    f"{self.path}:{owners[0]}"
                )
            struct = owners[0]
        inside = sorted(
            (n for n in fields if n.startswith(f"{struct}.")), key=lambda n: n.count(".")
        )
        if not inside:
            self._refuse_closed(struct, struct.rpartition(".")[0])
            raise InputError(
                f"{struct} is no struct of {self.path}, which holds {self.contents}. All of the "
                f"file is read here, so leave out :{struct}; or name each matrix as "
                "NAME=FILE:VARIABLE"
            )
        found: dict[str, str] = {}
        for name in inside:
            other = found.setdefault(short := name.rpartition(".")[2], name)
            if other != name and other.count(".") == name.count(".") and wanted([short]):
                raise InputError(
                    f"{self.path} has both {other} and {name}. Choose a struct, as in "
                    f"{self.path}:{other.rpartition('.')[0]}"
                )
        return found

    def variable(self, name: str | None) -> Variable:
        """All its readings; for None, those of the only matrix."""
        doubt = ""
        if name is None:
            if (name := self.only_matrix) is None:
                raise InputError(
                    f"{self.path} holds {self.contents}. Name one, as the argument variable or as "
                    f"{self.path}:VARIABLE"
                )
            if len(self.matrices) > 1 or self._models():
                doubt = (
                    f"{self.path} is ambiguous: {name} was read, but there are several matrices, "
                    f"some in a struct or an object. Name one, as in {self.path}:{name}. It holds "
                    f"{self.contents}"
                )
        if name not in self._loaders:
            self._refuse_closed(name.rpartition(".")[0])
            raise InputError(f"{self.path} has no variable {name}; it holds {self.contents}")
        origin = f"{name} from {self.path}" if name else str(self.path)
        with self._explained(origin):
            value = self._loaders[name]()
        return Variable(
            origin, value if isinstance(value, list) else [Reading(value.shape, value)], doubt
        )

    def read(self, name: str | None, pattern: Pattern = (None, None)) -> MatrixLike:
        """A variable in the type that it was stored in, which may be sparse or integer."""
        variable = self.variable(name)
        reading = variable.choose(pattern)
        if reading.value.ndim > 2:
            raise InputError(f"{variable.origin} is no matrix: it has shape {reading.shape}")
        if not fits(reading, pattern):
            raise InputError(
                f"{variable.origin} is {reading.size}, which is not the shape expected"
            )
        if reading.doubt:
            warnings.warn(printable(reading.doubt), AmbiguousFileWarning, stacklevel=3)
        if reading.value.ndim == 2:
            return reading.value
        is_column = fits(Reading((reading.value.size, 1)), pattern)
        return reading.value.reshape((-1, 1) if is_column else (1, -1))

    @staticmethod
    def _is_field(name: str) -> bool:
        return "." in name and all(map(str.isidentifier, name.split(".")))

    def _refuse_closed(self, *names: str) -> None:
        """For a variable whose fields are sought, but cannot be read."""
        for name in filter(None, names):
            if isinstance(load := self._loaders.get(name), NoMatrix) and load is not STRUCT:
                raise InputError(f"cannot read {name} from {self.path}: {load.reason}")

    def _models(self) -> list[str]:
        loaders = self._loaders.values()
        return [load.reason for load in loaders if isinstance(load, NoMatrix) and load.is_model]

    @contextmanager
    def _explained(self, origin: str = "") -> Iterator[None]:
        failure = f"cannot read {origin or self.path}"
        try:
            with np.errstate(all="ignore"):  # Which holds for this thread alone.
                yield
        except Warning:  # The caller has made it an error.
            raise
        except InputError as error:
            raise type(error)(f"{failure}: {error}") from None
        except MemoryError:
            raise TooLargeError(f"{failure}: it holds more than the memory that is free") from None
        except Exception as error:  # Damaged bytes make the parsers raise almost anything.
            if isinstance(error, OSError) and error.errno not in (None, EINVAL):  # Not a bad seek.
                raise InputError(f"{failure}: {error.strerror}") from None
            raise InputError(f"{failure}: it is truncated or corrupt ({error})") from None
