"""Errors that are mateq's and python-control's at once, so that existing handlers catch them.

A program that names one of python-control's or Slycot's classes has imported it. So the classes
are looked up among the loaded modules when an error is raised, and nothing is ever imported.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from mateq._errors import MateqError


class Foreign(NamedTuple):
    """Classes of another package, and the built-in one to use where it is not loaded."""

    module: str
    names: tuple[str, ...]
    builtin: type[Exception]

    def classes(self) -> tuple[type[Exception], ...]:
        module = sys.modules.get(self.module)
        found = tuple(getattr(module, name) for name in self.names if hasattr(module, name))
        return found or (self.builtin,)


DIMENSION = Foreign("control.exception", ("ControlDimension",), ValueError)
ARGUMENT = Foreign("control.exception", ("ControlArgument",), TypeError)
# For a singular Lyapunov equation, python-control raises Slycot's warning as an error.
FAILURE = Foreign(
    "slycot.exceptions", ("SlycotArithmeticError", "SlycotResultWarning"), ArithmeticError
)


@contextmanager
def raised_as(foreign: Foreign) -> Iterator[None]:
    """Makes any error of mateq an instance of the foreign classes too."""
    try:
        yield
    except MateqError as error:
        raise joined(error, foreign) from None


def joined(error: MateqError, foreign: Foreign) -> MateqError:
    """The same error, as an instance of the foreign classes too."""
    if all(isinstance(error, other) for other in foreign.classes()):
        return error
    joint = _joint_class(type(error), foreign.classes())
    return joint(*error.args).with_traceback(error.__traceback__)


def _joint_class(own: type[MateqError], others: tuple[type[Exception], ...]) -> type[MateqError]:
    def reduce(error: MateqError) -> tuple[Any, ...]:
        """A pickle holds the error of mateq, which any process can load."""
        return own, error.args

    members = {
        "__module__": own.__module__,
        "__init__": Exception.__init__,
        "__reduce__": reduce,
        "info": None,  # Slycot's errors have SLICOT's exit code here.
    }
    return type(own.__name__, (own, *others), members)
