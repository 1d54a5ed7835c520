"""What the writers are given of a solution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...reference.element import Part
from ...spaces.field import Field
from ...spaces.function import Function


@dataclass(frozen=True)
class Result:
    """This rank's part of a solution, and the quantities that derive from it.

    Attributes:
        record: Returns what else a stored solution keeps, as JSON. Every rank must call it.
    """

    function: Function
    record: Callable[[], dict[str, Any]]

    def field(self, name: str) -> Field:
        """Returns a quantity by its name, or says why the solution has none."""
        function = self.function
        if name == "gradient" and function.element.is_vector:
            raise InputError(
                f"a field in {function.element.family} has no gradient, since only a part of it "
                "is continuous; ask for its derivative, which is the curl or the divergence"
            )
        return function.field(Part.VALUE if name == "u" else Part.DERIVATIVE)
