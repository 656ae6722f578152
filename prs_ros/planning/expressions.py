"""A set as a CasADi expression."""

from __future__ import annotations

import math
from typing import Any

import casadi

from prs_ros.core.errors import PrsError
from prs_ros.sets.sublevel import PolynomialSet


def set_expression(region: PolynomialSet, point: Any) -> Any:
    """`region.value(point)` for a CasADi vector (`SX`, `MX` or `DM`): at most 1 inside the set."""
    if not isinstance(point, casadi.SX | casadi.MX | casadi.DM):
        raise PrsError(
            f"the point is a {type(point).__name__}; give a CasADi vector, "
            "or use the set's own value() for numbers."
        )
    if not point.is_vector() or point.numel() != region.dimension:
        raise PrsError(f"the point has shape {point.shape}; give a vector of {region.dimension}.")
    local = casadi.mtimes(region.transform, casadi.vec(point) - region.center)
    monomials = casadi.vertcat(
        *(
            math.prod(local[axis] ** power for axis, power in enumerate(powers) if power)
            for powers in region.exponents.tolist()
        )
    )
    return casadi.dot(monomials, casadi.mtimes(region.gram, monomials))
