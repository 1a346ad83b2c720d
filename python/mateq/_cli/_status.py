"""How a command ends: its exit status, and its errors in the words of the command line."""

import re
import sys
from typing import NamedTuple

from mateq import InputError, MateqError
from mateq._files import printable

DONE, NO_SOLUTION, BAD_INPUT = 0, 1, 2
INTERRUPTED, BROKEN_PIPE = 130, 141  # As shells report SIGINT and SIGPIPE.


class Ending(NamedTuple):
    """What a command returns if it has a report even when it fails."""

    report: str
    status: int = DONE


def status_of(error: MateqError) -> int:
    """Either the input is at fault, or it states an equation that could not be solved."""
    return BAD_INPUT if isinstance(error, InputError) else NO_SOLUTION


def complain(message: str) -> None:
    """Prints one line to standard error."""
    print("mateq:", printable(reworded(message)), file=sys.stderr)


def reworded(message: str) -> str:
    """One line, with the library's keyword arguments spelled as options."""
    message = message.replace("marginal=True", "--marginal")
    message = re.sub(r"""(select|method)=["'](\w+)["']""", r"--\1 \2", message)
    message = re.sub(r" (select|start|gain)=(?=[,.]?( |$))", r" --\1", message)
    message = re.sub(r"^rtol |(?<=raise )rtol$", r"--\g<0>", message)
    message = re.sub(r"^time_limit ", "--time-limit ", message)
    message = message.replace("use mateq.factored", "use --factored")
    message = message.replace("try norm=2", "try --norm 2")
    message = message.replace(" solutions()", " Python's solutions()")
    return " ".join(message.splitlines())
