"""What a number of flights can show about the share of flights that touch.

A planner that plans again at each step takes many small risks, and only near obstacles. No one
set's risk is therefore the flight's, which has to be counted.
"""

from __future__ import annotations

import math

from scipy.special import betaincinv

CONFIDENCE = 0.95
FEWEST_FLIGHTS = 250
EXPECTED_TOUCHES = 10
"""In a check of a planner that runs just the stated risk. More would allow smaller margins."""
PASSING = 0.8
"""How often a planner at the `aim` passes its check."""


def upper_bound(touched: int, flights: int, confidence: float = CONFIDENCE) -> float:
    """The one-sided Clopper-Pearson bound on the probability that a flight touches."""
    if touched >= flights:
        return 1.0
    return float(betaincinv(touched + 1, flights - touched, confidence))


def flights_to_check(risk: float) -> int:
    """How many fresh flights check `risk`."""
    return max(FEWEST_FLIGHTS, math.ceil(EXPECTED_TOUCHES / risk))


def most_touches(risk: float) -> int:
    """How many of those may touch, for the bound to be at most `risk`."""
    flights = flights_to_check(risk)
    return next(count for count in range(flights) if upper_bound(count + 1, flights) > risk)


def aim(risk: float) -> float:
    """The true risk to tune for. A planner tuned to `risk` itself would fail its check."""
    return upper_bound(most_touches(risk), flights_to_check(risk), 1 - PASSING)
