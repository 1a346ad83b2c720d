"""Text that has matrices in brackets, perhaps assigned to names. Nothing in it is evaluated."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

from mateq._errors import InputError
from mateq._files._brackets import as_wrapped_vector, read_brackets
from mateq._files._layout import Layout
from mateq._files._lines import Line
from mateq._files._numbers import is_number, quoted
from mateq._files._variables import Loader, Variables
from mateq._matrices import Matrix

_NAME = r"(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)[ \t]*(?:=(?!=)|<-|:=)\s*"
_WRAPPER = r"(?P<wrapper>(?:\w+\.)?(?:array|matrix|tensor)\(\s*)?"
_ASSIGNMENT = re.compile(rf"\s*{_NAME}")
_OPENING = re.compile(rf"\s*(?:{_NAME})?{_WRAPPER}(?=[\[{{])")
# Not a unit such as [1/s], or a label such as R's [1,].
_FIRST_ENTRY = re.compile(
    r"(?!\[\d+,\]|\[\d+\]\s*[-\d]|\[\d+ ?(?:rows )?x)"
    r"[\[{\s]+(?:$|\]|\.\.\.|[-+(]*(?:[\d.](?!/\D)|nan|inf|np\.))",
    re.IGNORECASE,
)
_CLOSING = re.compile(r"(?:,\s*shape=\([\d, ]*\))?(?:,\s*dtype=[\w.'\"]+)?\s*\)")
_END = re.compile(r"(?P<transpose>\.?'|\.T)?[ \t]*(?:[;,][ \t]*%*|%*(?=\n)|$)")
_STATEMENT = re.compile(r"""(?:[^;\n\[{'"]|\[[^][]*\]|\{[^{}]*\}|'[^'\n]*'|"[^"\n]*"|[\[{'"])*;?""")
_HARMLESS = re.compile(r"(?:clc|(?:clear|close)(?: all)?|(?:format|import|from) [\w .]+);?")
_BLANKS = re.compile(r"[\s;]*")
_BRACKET = re.compile(r"[][{}]")


def is_script(lines: Sequence[Line]) -> bool:
    """Whether a line opens a matrix, or all assign something."""
    for _, text in lines:
        if (found := _OPENING.match(text)) and _FIRST_ENTRY.match(text, found.end()):
            return True
    return bool(lines) and all(_ASSIGNMENT.match(text) for _, text in lines)


def index_script(lines: Sequence[Line], layout: Layout) -> Variables:
    """A loader for each name. A statement that might change a matrix is refused."""
    by_number = dict(lines)
    text = "\n".join(by_number.get(number, "") for number in range(1, lines[-1].number + 1))
    variables: dict[str, Loader] = {}
    position, line = 0, 1
    while (start := _skip_blanks(text, position)) < len(text):
        line += text.count("\n", position, start)
        name, loader, position = _statement(text, start, line, layout)
        if loader is None:
            statement = text[start:position].strip()
            is_title = not variables and re.match(r"[^\W\d][^=]*=?$", statement)
            if not is_title and not _HARMLESS.fullmatch(statement):
                raise InputError(
                    f"line {line}: {quoted(statement)} is neither a matrix nor NAME = [...], "
                    "and code is not run"
                )
        elif name in variables:
            again = f"{name} is assigned again" if name else "a second matrix has no name"
            raise InputError(f"line {line}: {again}")
        else:
            variables[name] = loader
        line += text.count("\n", start, position)
    return variables


def _skip_blanks(text: str, position: int) -> int:
    return found.end() if (found := _BLANKS.match(text, position)) else position


def _statement(text: str, start: int, line: int, layout: Layout) -> tuple[str, Loader | None, int]:
    """The name that it assigns, a loader for the value, and where it ends."""
    if opening := _OPENING.match(text, start):
        name, first = opening["name"] or "", opening.end()
        end = last = _closing_bracket(text, first, line)
        body = text[first:last]
        if opening["wrapper"] and (closing := _CLOSING.match(text, last)):
            end = closing.end()
        elif not name and start == first and (rows := _bracketed_rows(text, first)):
            body, end = f"[{rows}]", first + len(rows)
        if ending := _END.match(text, end):
            line += text.count("\n", start, first)
            read = partial(read_brackets, body, line, layout, is_python=bool(opening["wrapper"]))
            if not opening["wrapper"] and not ending["transpose"]:
                return name, partial(as_wrapped_vector, body, line, layout), ending.end()
            return name, partial(_transposed, read, ending["transpose"]), ending.end()
    assignment = _ASSIGNMENT.match(text, start)
    first = assignment.end() if assignment else start
    end = max(found.end() if (found := _STATEMENT.match(text, first)) else first, start + 1)
    if assignment is None:
        return "", None, end
    value = text[first:end].rstrip("; \t")
    if is_number(value):
        return assignment["name"], partial(read_brackets, f"[{value}]", line, layout), end
    reason = f"line {line}: {quoted(value)} is an expression, and only numbers are read"
    return assignment["name"], partial(_refuse, reason), end


def _closing_bracket(text: str, first: int, line: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, first):
        depth += 1 if bracket[0] in "[{" else -1
        if depth == 0:
            return bracket.end()
    raise InputError(f"line {line}: the bracket is never closed, so the file may be truncated")


def _bracketed_rows(text: str, first: int) -> str | None:
    """Lines that each have one row in brackets, as printing row by row gives."""
    row = r"\[[^][;\n]*\]"
    found = re.compile(rf"{row}(?:,?[ \t]*\n[ \t]*{row})+").match(text, first)
    return found[0] if found else None


def _transposed(read: Loader, operator: str | None) -> Matrix:
    matrix = read()
    if operator is None:
        return matrix
    return matrix.conj().T if operator == "'" else matrix.T


def _refuse(reason: str) -> NoReturn:
    """An expression may well be a matrix, so another variable must not be taken in its place."""
    raise InputError(reason)
