"""How many rollouts make a set's risk trustworthy.

A set is accepted when at most a share `alpha - margin` of N rollouts falls outside. These functions
give the N at which a set whose risk exceeds `alpha` is accepted with probability at most
`1 - confidence`.

Both speak of one set that was fixed before the rollouts were drawn, and of its risk under the
estimated density. Neither covers the error of that density.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import bdtr

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import check_risk

MOST_EXACT = 10_000_000


def hoeffding_sample_count(margin: float, confidence: float) -> int:
    """The least N with exp(-2 N margin²) ≤ 1 - confidence: the paper's term, with its M̄ = 0."""
    if not 1e-9 <= margin < 1:
        raise PrsError(
            f"the margin is {margin}; give a number from 1e-9 to below 1, such as 0.015."
        )
    if not 0 < confidence < 1:
        raise PrsError(f"the confidence is {confidence}; give a number between 0 and 1.")
    return math.ceil(-math.log1p(-confidence) / (2 * margin**2))


def binomial_sample_count(alpha: float, margin: float, confidence: float) -> int:
    """The least N from which on P[Binomial(N, alpha) ≤ N (alpha - margin)] ≤ 1 - confidence.

    That probability jumps up whenever one more miss is allowed, so some smaller counts pass too,
    but every larger one does.
    """
    enough = hoeffding_sample_count(margin, confidence)
    if margin > check_risk(alpha):
        raise PrsError(f"the margin {margin} exceeds alpha {alpha}; give a smaller margin.")
    if enough > MOST_EXACT:
        raise PrsError(
            f"the exact bound would search {enough:,} counts, more than {MOST_EXACT:,}; "
            "give a larger margin, or take Hoeffding's count."
        )
    counts = np.arange(enough)
    allowed = np.floor(counts * (alpha - margin) + 1e-9)
    return int(counts[bdtr(allowed, counts, alpha) > 1 - confidence].max()) + 1
