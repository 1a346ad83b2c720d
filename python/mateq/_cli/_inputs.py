"""The three forms of input: FILE, NAME=FILE[:VARIABLE] ... and --model FILE."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from os.path import exists
from pathlib import Path
from typing import Any, Generic

from mateq import InputError
from mateq._cli._origin import Origin, read_together
from mateq._cli._signatures import INTEGER_OPTIONS, Result, Signature, Signatures
from mateq._cli._status import complain
from mateq._files import MatrixFile, Reading, Source, Variable
from mateq._input import MatrixLike

_USAGE = """\
%(prog)s KIND FILE [options]
       %(prog)s KIND NAME=FILE[:VARIABLE] ... [options]
       %(prog)s KIND --model FILE [options]"""
_TABLE_OPTIONS = """

options behind a FILE, for a table that is ambiguous, as in B=b.csv:decimal=comma
  :delimiter=comma|semicolon|tab|space|bar    :decimal=point|comma
  :header=yes|no    :index=yes|no    :skip_rows=N"""
_MODEL = {"A": "nn", "B": "nm", "C": "pn", "E": "nn"}


@dataclass(frozen=True)
class Inputs(Generic[Result]):
    """Named data, the signature that they fit, their origin, and the files that were read."""

    signature: Signature[Result]
    data: Mapping[str, MatrixLike]
    origin: Origin
    files: list[Path]


def add_inputs(
    parser: ArgumentParser, kinds: Mapping[str, Signatures[Any]], noun: str, model_use: str
) -> None:
    """Adds KIND and the three forms to a command."""
    parser.usage = _USAGE
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = "kinds and their data:\n" + "\n".join(
        f"  {name:<23}{kind}" for name, kind in kinds.items()
    )
    parser.epilog += _TABLE_OPTIONS
    add = parser.add_argument
    add("kind", metavar="KIND", choices=kinds, help=f"the {noun}; see below")
    add(
        "inputs",
        metavar="FILE",
        nargs="*",
        default=[],
        help="a file that has the matrices by name, such as .mat, .npz or .xlsx; or for each "
        "matrix NAME=FILE or NAME=FILE:VARIABLE, also from .npy, .mtx, .csv or other text",
    )
    add("--model", metavar="FILE", type=Path, help=f"a state-space model, {model_use}")


def load_inputs(
    kind: str,
    takes: Signatures[Result],
    inputs: Sequence[str],
    model: Path | None,
    options: Mapping[str, str],
) -> Inputs[Result] | Path:
    """The data; or the path of the model, since each command reads a model in its own way.

    `options` has the integers that were given as options, by the name of their parameter.
    """
    for name in options:
        if not takes.pick([name]):
            raise InputError(f"{INTEGER_OPTIONS[name]} does not apply to {kind}")
    assignments = [word for word in inputs if is_assignment(word)]
    paths = [word for word in inputs if word not in assignments]
    if model is not None and (not inputs or not takes.takes_models):
        return model
    if model is None and inputs:
        sources = _sources(kind, takes, [*assignments, *(f"{n}={v}" for n, v in options.items())])
        if not paths:
            return _from_assignments(kind, takes, sources)
        if len(paths) == 1 and sources.keys() <= INTEGER_OPTIONS.keys():
            return _from_file(kind, takes, paths[0], sources)
    raise InputError(
        "give the data in exactly one way: as one FILE, as NAME=FILE for each matrix, or as "
        f"--model FILE ({kind} takes {takes})"
    )


def load_model(path: Path, names: str) -> tuple[dict[str, MatrixLike], Origin, list[Path]]:
    """Those matrices of E x' = A x + B u, y = C x, and any E. MATLAB stores the identity as []."""
    file, letters = MatrixFile(path), [*names, "E"]
    scope = _scope(file, lambda found: [name for name in letters if name in found])
    stored = {name: scope.get(name, name) for name in letters if name in names or name in scope}
    variables = {name: file.variable(variable) for name, variable in stored.items()}
    if "E" in variables and 0 in (variables["E"].readings[0].shape or ()):
        del variables["E"], stored["E"]
    origin = f"{', '.join(stored.values())} from {file.path}"
    return *read_together(variables, _MODEL, origin), [file.path]


def load_matrix(name: str, text: str, prefix: str) -> tuple[Variable, Path]:
    """The readings of FILE[:VARIABLE], by default `name` or the only matrix; and the file."""
    if not text:
        raise InputError(f"{prefix.strip()} must be followed by a file")
    source = Source.parse(text)
    file = MatrixFile(source)
    return file.variable(source.variable or _default_variable(name, file, prefix)), source.path


def is_assignment(word: str) -> bool:
    """Whether it is NAME=..., and not a file with such a name."""
    name, equals, _ = word.partition("=")
    return bool(equals) and name.isidentifier() and not exists(word)


def _sources(kind: str, takes: Signatures[Result], words: Sequence[str]) -> dict[str, str]:
    """What follows each NAME=."""
    sources: dict[str, str] = {}
    for word in words:
        name, _, source = word.partition("=")
        is_integer = name in INTEGER_OPTIONS
        if not takes.pick([name]):
            what = "parameter" if is_integer else "matrix"
            raise InputError(f"{kind} has no {what} {name}; it takes {takes}")
        if name in sources:
            raise InputError(f"{name} is given twice")
        if not source:
            raise InputError(
                f"{name}= must be followed by {'an integer' if is_integer else 'a file'}"
            )
        sources[name] = source
    return sources


def _from_file(
    kind: str, takes: Signatures[Result], text: str, overrides: Mapping[str, str]
) -> Inputs[Result]:
    """Integers from the command line take the place of those in the file."""
    sole, source = takes.signatures[0].sole_matrix, Source.parse(text)
    file = MatrixFile(source)
    if sole is not None and source.variable in file.matrices:
        return _from_assignments(kind, takes, {sole: text})
    scope = _scope(file, takes.pick)
    if sole is not None and file.only_matrix is not None and not takes.pick(scope):
        origin = f"{sole}={text}{f':{file.only_matrix}' if file.only_matrix else ''}"
        data = read_together({sole: file.variable(None)}, takes.patterns([sole]), origin)
        return Inputs(takes.signatures[0], *data, [file.path])
    names = takes.pick([*scope, *overrides])
    remedy = f"Name each matrix as NAME=FILE{'' if file.names == [''] else ':VARIABLE'}"
    if takes.may_be_model(scope):
        remedy = "If it is a state-space model, use --model"
    signature = _choose(kind, takes, names, f"{file.path} holds {file.contents}. {remedy}")
    integers, paths = _variables(overrides)
    stored = {name: scope[name] for name in names if name not in integers}
    variables = {name: file.variable(variable) for name, variable in stored.items()} | integers
    origin = f"{', '.join(stored.values())} from {file.path}"
    return Inputs(
        signature, *read_together(variables, takes.patterns(names), origin), [file.path, *paths]
    )


def _scope(file: MatrixFile, pick: Callable[[Collection[str]], Collection[str]]) -> dict[str, str]:
    """As `MatrixFile.scope`, with a warning for what may be meant as a matrix that is not there."""
    scope = file.scope(pick)
    used = {scope[name] for name in pick(scope)}
    for variable in file.matrices:
        last = variable.rpartition(".")[2]
        short = "".join(filter(str.isalnum, last))
        for name in pick({short.upper(), short.lower()} - scope.keys()):
            if used and variable not in used and ("." not in variable or name == short):
                remedy = "store it beside the others" if name == last else "rename it"
                complain(
                    f"warning: {variable!r} in {file.path} is not used. If it is the equation's "
                    f"{name}, {remedy}, or name each matrix, as in '{name}={file.path}:{variable}'"
                )
    return scope


def _from_assignments(
    kind: str, takes: Signatures[Result], sources: Mapping[str, str]
) -> Inputs[Result]:
    signature = _choose(kind, takes, sources, f"the arguments give {', '.join(sources)}")
    variables, paths = _variables({name: sources[name] for name in signature.pick(sources)})
    words = (f"{name}={source}" for name, source in sources.items() if name not in INTEGER_OPTIONS)
    return Inputs(
        signature, *read_together(variables, takes.patterns(sources), " ".join(words)), paths
    )


def _variables(sources: Mapping[str, str]) -> tuple[dict[str, Variable], list[Path]]:
    """Those of the names, and the files that were opened. An integer may stand for itself."""
    files: dict[Source, MatrixFile] = {}
    variables: dict[str, Variable] = {}
    places: dict[str, tuple[MatrixFile, str | None]] = {}
    for name, text in sources.items():
        source = Source.parse(text)
        if name in INTEGER_OPTIONS and not exists(source.path):
            try:
                variables[name] = Variable(text, [Reading((), float(text))])
            except ValueError:
                raise InputError(
                    f"{name} must be an integer, or a file that has one, not {text!r}"
                ) from None
            continue
        if (whole := replace(source, variable=None)) not in files:
            files[whole] = MatrixFile(whole)
        file = files[whole]
        stored = source.variable or _default_variable(name, file, f"{name}=")
        variables[name], places[name] = file.variable(stored), (file, stored or file.only_matrix)
    for name, (file, variable) in places.items():
        # With A=m.mat Q=m.mat, a file that has lost its Q must not give its A twice.
        short = str(variable).rpartition(".")[2]
        is_taken = short != name and places.get(short) == (file, variable)
        if is_taken and Source.parse(sources[name]).variable is None:
            raise InputError(
                f"{file.path} has no variable {name}, and its only matrix is used as {short}. "
                f"To use it twice, give {name}={file.path}:{variable}"
            )
    return variables, [source.path for source in files]


def _default_variable(name: str, file: MatrixFile, prefix: str) -> str | None:
    """None for the only matrix. `prefix` is what stands before the file on the command line."""
    if name in file.names:
        return name
    if file.only_matrix is not None:
        return None
    fields = [variable for variable in file.matrices if variable.endswith(f".{name}")]
    if len(fields) == 1:
        return fields[0]
    raise InputError(
        f"{file.path} has no variable {name}; it holds {file.contents}. "
        f"Choose one with {prefix}{file.path}:VARIABLE"
    )


def _choose(
    kind: str, takes: Signatures[Result], names: Collection[str], context: str
) -> Signature[Result]:
    """The signature that uses all the names. To drop one would be to solve another problem."""
    faults = []
    for signature in takes.signatures:
        if len(signature.pick(names)) == len(names):
            if (fault := signature.fault(names)) is None:
                return signature
            faults.append(fault)
    if not faults:
        mixed = [name for name in names if not all(s.pick([name]) for s in takes.signatures)]
        faults.append(f"{', '.join(mixed)} do not go together")
    message = f"{faults[0]}: {kind} takes {takes}, and {context}"
    if takes.signatures[0].pick(["s"]) and "s" not in names:
        message += ". Give the exponent as s=3 or --exponent 3"
    raise InputError(message)
