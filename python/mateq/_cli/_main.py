"""The top of the command line: choosing a command, and turning errors into exit statuses."""

import io
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import NoReturn

import mateq
from mateq import InputError, MateqError
from mateq._cli import _demo, _radius, _solve
from mateq._cli._batch import _command as _batch
from mateq._cli._select import attach_selection
from mateq._cli._status import BAD_INPUT, BROKEN_PIPE, INTERRUPTED, Ending, complain, status_of

_COMMANDS = {"solve": _solve, "batch": _batch, "radius": _radius, "demo": _demo}
_NO_OPTION = "\0"  # No argument can have it.


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.replace(_NO_OPTION, '')}; see '{self.prog} --help'")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and returns the exit status."""
    try:
        arguments = _parse(argv)
        result = arguments.run(arguments)
        ending = result if isinstance(result, Ending) else Ending(result)
        _print(ending.report)
    except MateqError as error:
        return _fail(status_of(error), str(error))
    except MemoryError:
        return _fail(BAD_INPUT, "the problem is too large for the memory that is free")
    except KeyboardInterrupt:
        return _fail(INTERRUPTED, "interrupted")
    except BrokenPipeError:
        return BROKEN_PIPE
    return ending.status


def _parse(argv: Sequence[str] | None) -> Namespace:
    parser = _Parser(
        prog="mateq",
        description="Solves matrix equations, and says how far each answer can be trusted.",
        epilog="Exit status: 0 done, 1 no solution, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"mateq {mateq.__version__}")
    commands = parser.add_subparsers(title="commands", required=True)
    for name, command in _COMMANDS.items():
        command.configure(commands.add_parser(name, help=command.SUMMARY, allow_abbrev=False))
    words = list(sys.argv[1:] if argv is None else argv)
    # argparse leaves over the inputs that come after an option, and then forgets any "--".
    end = words.index("--") + 1 if "--" in words else len(words)
    words[end:] = [_NO_OPTION * word.startswith("-") + word for word in words[end:]]
    arguments, rest = parser.parse_known_args(attach_selection(words))
    rest = [word for word in rest if word != "--"]
    unknown = [word for word in rest if word.startswith("-") or "inputs" not in arguments]
    if unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    if "inputs" in arguments:
        arguments.inputs = [word.removeprefix(_NO_OPTION) for word in (*arguments.inputs, *rest)]
    return arguments


def _print(report: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A file's name may not be encodable.
    try:
        print(report, flush=True)
    except OSError as error:
        # Python flushes again as it exits, and would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"cannot write the report: {error.strerror}") from None


def _fail(status: int, message: str) -> int:
    complain(message)
    return status
