"""Polynomial sublevel sets {p : e(z)' G e(z) <= 1}, with z = transform (p - center).

`e` lists all monomials up to the set's degree and `G` is positive definite. NumPy only, so that
the monitor stays light.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Indices, Mask
from prs_ros.sets import polynomials
from prs_ros.sets.polynomials import monomial_exponents

__all__ = ["PolynomialSet", "SetStack", "monomial_exponents"]

_FIELDS = ("center", "transform", "exponents", "gram")


@dataclass(frozen=True, eq=False)
class PolynomialSet:
    """One set. Degree 1 is an ellipsoid; higher degrees can bend, split and have holes."""

    center: Array
    transform: Array
    exponents: Indices
    gram: Array

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return len(self.center)

    @property
    def degree(self) -> int:
        """The highest degree among the monomials; the polynomial has twice that."""
        return int(self.exponents.max())

    def value(self, points: ArrayLike) -> Array:
        """The polynomial at `points` (..., dimension): at most 1 inside the set."""
        points = np.asarray(points, dtype=float)
        if points.shape[-1:] != (self.dimension,):
            raise PrsError(
                f"the points have shape {points.shape}; give {self.dimension} numbers for each."
            )
        local = (points - self.center) @ self.transform.T
        return _quadratic_form(polynomials.monomials(local, self.exponents), self.gram)

    def contains(self, points: ArrayLike) -> Mask:
        """Whether each of `points` (..., dimension) lies in the set."""
        return self.value(points) <= 1

    def volume(self) -> float:
        """The length, area or volume: exact at degree 1, else typically within 1%."""
        return float(self._stack().volumes()[0])

    def bounds(self) -> tuple[Array, Array]:
        """The low and high corners of a box that provably holds the set."""
        low, high = self._stack().bounds()
        return low[0], high[0]

    def scaled(self, level: float) -> PolynomialSet:
        """The set where this one's value is at most `level`."""
        return replace(self, gram=self.gram / level)

    def to_json(self) -> dict[str, Any]:
        """The set as plain lists and numbers."""
        return {name: getattr(self, name).tolist() for name in _FIELDS}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> PolynomialSet:
        """Read what `to_json` wrote, refusing anything that is not a bounded set."""
        try:
            center, transform, exponents, gram = (np.array(data[n], dtype=float) for n in _FIELDS)
            count, dimension = exponents.shape
        except (KeyError, TypeError, ValueError) as error:
            raise PrsError(
                f"this is not a set ({error}); give {', '.join(_FIELDS)} as arrays of numbers."
            ) from error
        shapes = center.shape, transform.shape, gram.shape
        if not exponents.size or shapes != ((dimension,), (dimension,) * 2, (count,) * 2):
            raise PrsError("the set's arrays disagree in shape; size them to its exponents.")
        if not all(np.isfinite(array).all() for array in (center, transform, exponents, gram)):
            raise PrsError("the set holds NaN or infinity; give finite numbers.")
        complete = monomial_exponents(dimension, int(exponents.max()))
        if sorted(exponents.tolist()) != sorted(complete.tolist()):
            raise PrsError("the set's exponents are incomplete; list each monomial once.")
        gram = (gram + gram.T) / 2
        try:
            np.linalg.cholesky(gram)
            np.linalg.inv(transform)
        except np.linalg.LinAlgError as error:
            raise PrsError(
                "the set is unbounded; give a positive definite gram and an invertible transform."
            ) from error
        return cls(center, transform, exponents.astype(int), gram)

    def _stack(self) -> SetStack:
        return SetStack(self.center[None], self.transform[None], self.exponents, self.gram[None])


@dataclass(frozen=True, eq=False)
class SetStack(Sequence[PolynomialSet]):
    """Sets of one dimension and degree, such as one for each step, held as arrays."""

    centers: Array
    transforms: Array
    exponents: Indices
    grams: Array

    def __len__(self) -> int:
        return len(self.centers)

    @overload
    def __getitem__(self, index: int) -> PolynomialSet: ...
    @overload
    def __getitem__(self, index: slice) -> SetStack: ...
    def __getitem__(self, index: int | slice) -> PolynomialSet | SetStack:
        kind = SetStack if isinstance(index, slice) else PolynomialSet
        return kind(self.centers[index], self.transforms[index], self.exponents, self.grams[index])

    def values(self, points: Array) -> Array:
        """Each set's polynomial at its own points (sets, points, dimension), as (sets, points)."""
        local = (points - self.centers[:, None]) @ self.transforms.transpose(0, 2, 1)
        return _quadratic_form(polynomials.monomials(local, self.exponents), self.grams)

    def scaled(self, levels: ArrayLike) -> SetStack:
        """The sets where each one's value is at most its entry of `levels`."""
        grams = self.grams / np.reshape(levels, (-1, 1, 1))
        return SetStack(self.centers, self.transforms, self.exponents, grams)

    def volumes(self) -> Array:
        """The length, area or volume of each set."""
        local = polynomials.volumes(self.exponents, self.grams)
        return np.asarray(local / np.abs(np.linalg.det(self.transforms)))

    def bounds(self) -> tuple[Array, Array]:
        """The low and high corners (sets, dimension) of boxes that provably hold the sets."""
        # Along the world's axes the box is tighter than a tilted local box would make it.
        inverses = np.linalg.inv(self.transforms)
        spreads = np.linalg.norm(inverses, axis=2)
        low, high = polynomials.extents(self.exponents, self.grams, inverses / spreads[..., None])
        return self.centers + low * spreads, self.centers + high * spreads


def _quadratic_form(lifted: Array, grams: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", lifted @ grams, lifted))
