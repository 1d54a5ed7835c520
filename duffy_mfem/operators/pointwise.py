"""Pulls an equation back to the box, where it is a small matrix at each point.

The matrix acts on "features": the components on the box of the unknown's value and derivative.
Its distinct entries are the "factors" that the kernels store.
"""

from functools import cached_property
from itertools import product

import numpy as np

from ..arrays import Floats, Ints, Scalars, dot, require_to_fit
from ..equations.linear import Coupling, LinearEquation
from ..errors import InputError
from ..mesh.points import GridPoints
from ..reference.element import Element, Part
from ..reference.frame import Frame

# A feature is a component of the unknown, a part, and a component of that part on the box.
Feature = tuple[int, Part, int]


class Pointwise:
    """An equation's matrix for one element, with the layout of its features and its factors."""

    def __init__(self, equation: LinearEquation, element: Element) -> None:
        self.equation, self.element = equation, element
        used = {part for coupling in equation.terms for part in coupling}
        # A vector comes before a scalar, as in the fused kernels and the lowest-order bases.
        self.parts = sorted(
            used, key=lambda part: (not element.mappings[part].is_vector, part.value)
        )
        self.features: list[Feature] = [
            (component, part, k)
            for component in range(equation.components)
            for part in self.parts
            for k in range(element.mappings[part].size(element.box.dimension))
        ]
        # The row and the column of each stored entry.
        self.entries = [
            (row, column)
            for (row, test), (column, trial) in product(enumerate(self.features), repeat=2)
            if (test[1], trial[1]) in equation.terms
            and (row <= column or not equation.is_symmetric)
        ]
        self.parts_of_a_number = 2 if equation.dtype is complex else 1
        self.real_components = equation.components * self.parts_of_a_number

    @cached_property
    def is_two_terms(self) -> bool:
        """Whether this is a real symmetric form on each of the element's parts, and no more."""
        equation = self.equation
        plain = equation.is_symmetric and (equation.components, equation.dtype) == (1, float)
        return plain and set(equation.terms) == {(part, part) for part in self.element.mappings}

    def real_entries(self) -> Ints:
        """Lists the matrix's entries as rows (row, column, factor, sign), for the general kernel.

        A complex component counts as two real ones, and a complex entry as two factors.
        """
        width, count = len(self.features) // self.equation.components, self.parts_of_a_number

        def place(feature: int, part: int) -> int:
            return (feature // width * count + part) * width + feature % width

        listed = []
        for number, (row, column) in enumerate(self.entries):
            mirrored = self.equation.is_symmetric and row != column
            for a, b in [(row, column), *[(column, row)] * mirrored]:
                for i, j in product(range(count), repeat=2):
                    sign = -1 if i < j else 1
                    listed.append((place(a, i), place(b, j), count * number + (i != j), sign))
        return np.array(listed, dtype=np.int32)

    def factors(self, points: GridPoints, frame: Frame, weights: Floats | float = 1.0) -> Floats:
        """Returns the factors as [factor, ..., cell, point], times the quadrature weights.

        The equation is evaluated at `points`, and the geometry is taken from `frame`.
        """
        terms = {coupling: term(points) for coupling, term in self.equation.terms.items()}
        self._require_well_formed(terms, frame)
        factors: Scalars = np.empty(
            (len(self.entries), *frame.measure.shape), dtype=self.equation.dtype
        )
        for factor, (row, column) in zip(factors, self.entries, strict=True):
            test, trial = self.features[row], self.features[column]
            self._pull_back(terms[test[1], trial[1]], test, trial, frame, weights, factor)
        if self.equation.dtype is float:
            return factors
        return np.stack([factors.real, factors.imag], axis=1).reshape(-1, *factors.shape[1:])

    def _require_well_formed(self, terms: dict[Coupling, Scalars], frame: Frame) -> None:
        """Refuses terms of the wrong shape, or that are not as symmetric as the equation says."""
        equation, mappings = self.equation, self.element.mappings
        for (test, trial), term in terms.items():
            name = f"the term ({test.name}, {trial.name}) of {type(equation).__name__}"
            shape = tuple(
                equation.components * (len(frame.tangents[0]) if mappings[part].is_vector else 1)
                for part in (test, trial)
            )
            if not (term.shape[:-2] == shape or (term.ndim == 2 and test is trial)):
                raise InputError(
                    f"{name} must have the shape ({shape[0]}, {shape[1]}, cells, points), "
                    f"not {term.shape}"
                )
            require_to_fit(term, equation.dtype)
            if equation.is_symmetric and term.ndim == 4:
                mirror = terms.get((trial, test), np.zeros((1, 1, 1, 1)))[..., :1, :]
                first = term[..., :1, :]  # one cell is enough to show a mistake
                if np.abs(first - mirror.swapaxes(0, 1)).max() > 1e-10 * np.abs(first).max():
                    raise InputError(f"{name} breaks the symmetry that the equation declares")

    def _pull_back(
        self,
        term: Scalars,
        test: Feature,
        trial: Feature,
        frame: Frame,
        weights: Floats | float,
        result: Scalars,
    ) -> None:
        mappings = self.element.mappings
        if term.ndim == 2:  # a multiple of the identity
            gram = mappings[test[1]].gram(frame)[min(test[2], trial[2]), max(test[2], trial[2])]
            np.multiply(gram, term * weights * (test[0] == trial[0]), out=result)
            return
        left, right = (mappings[part].images(frame)[k] for _, part, k in (test, trial))
        rows = term[test[0] * len(left) :][: len(left)]
        block = rows[:, trial[0] * len(right) :][:, : len(right)]
        np.multiply(
            dot(left, [dot(row, right) for row in block]), frame.measure * weights, out=result
        )
