"""Stated limits, checked before memory is spent."""

from dataclasses import dataclass

from prs_ros.core.errors import PrsError


@dataclass(frozen=True)
class Limit:
    """The allowed range of one count."""

    name: str
    low: int
    high: int

    def check(self, value: int) -> int:
        """Return `value`, or refuse it."""
        if not self.low <= value <= self.high:
            raise PrsError(
                f"{self.name} is {value:,}, outside the limits; use {self.low:,} to {self.high:,}."
            )
        return value


ROWS = Limit("the number of rows", 0, 20_000_000)
COLUMNS = Limit("the number of columns", 1, 4_096)
STATES = Limit("the number of state variables", 1, 32)
ENVIRONMENT = Limit("the number of environment variables", 0, 32)
HORIZON = Limit("the horizon in steps", 1, 500)
HISTORY = Limit("the history in steps", 0, 64)
SAMPLES = Limit("the number of rollouts", 50, 100_000)
DEGREE = Limit("the degree", 1, 20)
MONOMIALS = Limit("the number of monomials (lower the degree or take fewer axes)", 2, 300)
SEED = Limit("the seed", 0, 2**63 - 1)
WORKING_NUMBERS = Limit(
    "the count of numbers in a prediction (lower the horizon, rollouts or degree)", 0, 100_000_000
)
PREDICTION_SECONDS = Limit(
    "the estimated time of one prediction in seconds (lower the degree or the rollouts)", 0, 120
)
CALIBRATION_SECONDS = Limit(
    "the estimated time in seconds to calibrate this degree (take one nearer the model's)", 0, 1_200
)
MODEL_BYTES = Limit("the model's unpacked size in bytes", 0, 512 * 2**20)


def check_risk(alpha: float) -> float:
    """Return `alpha` if it is a probability strictly between 0 and 1."""
    if not 0.0 < alpha < 1.0:
        raise PrsError(f"alpha is {alpha}; give a risk between 0 and 1, such as 0.1 for 90% sets.")
    return alpha
