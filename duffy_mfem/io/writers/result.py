"""What the writers are given of a solution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...spaces.field import Field
from ...spaces.function import Function


@dataclass(frozen=True)
class Result:
    """This rank's part of a solution, and the quantities that derive from it.

    Attributes:
        fields: By name, each quantity, or the reason why the solution lacks it.
        record: Returns what else a stored solution keeps, as JSON. Every rank must call it.
    """

    function: Function
    fields: dict[str, Field | str]
    record: Callable[[], dict[str, Any]]

    def field(self, name: str) -> Field:
        """Returns a quantity, or raises the reason why there is none."""
        if isinstance(field := self.fields[name], str):
            raise InputError(field)
        return field
