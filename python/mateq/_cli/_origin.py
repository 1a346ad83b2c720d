"""What was read, for the report: each matrix's shape, and what was taken for a label."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from mateq._cli._signatures import INTEGER_OPTIONS
from mateq._cli._status import complain
from mateq._files import Pattern, Reading, Variable, settle
from mateq._input import MatrixLike


@dataclass(frozen=True)
class Origin:
    """A line that says where the data came from, and their readings without the entries."""

    text: str
    readings: Mapping[str, Reading] = field(default_factory=dict)

    def rows(self) -> dict[str, str]:
        """For the table."""
        readings = self.readings.items()
        rows = {
            "data": self.text,
            "shapes": ", ".join(f"{name} is {each.size}" for name, each in readings),
            "labels": "; ".join(
                f"{name}: {', '.join(each.labels)}" for name, each in readings if each.labels
            ),
        }
        return {label: text for label, text in rows.items() if text}

    def fields(self) -> dict[str, object]:
        """For JSON."""
        inputs = {
            name: {"shape": each.shape, "labels": each.labels, "warning": each.doubt or None}
            for name, each in self.readings.items()
        }
        return {"inputs": inputs}


def read_together(
    variables: Mapping[str, Variable], patterns: Mapping[str, Pattern], text: str = ""
) -> tuple[dict[str, MatrixLike], Origin]:
    """The matrices that fit the patterns. Each doubt that remains is printed at once."""
    readings = settle(variables, patterns)
    for doubt in dict.fromkeys(each.doubt for each in readings.values() if each.doubt):
        complain(f"warning: {doubt}")
    shown = {n: replace(r, value=None) for n, r in readings.items() if n not in INTEGER_OPTIONS}
    return {name: each.value for name, each in readings.items()}, Origin(text, shown)


def read_shaped(name: str, variable: Variable, pattern: Pattern) -> MatrixLike:
    """One matrix, whose shape the equation has fixed."""
    return read_together({name: variable}, {name: pattern})[0][name]
