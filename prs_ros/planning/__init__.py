"""Sets as constraints of a planner. docs/reference/planning.md lists these public names.

Start at `constraints.py`. `routes.py` and `flight_risk.py` serve a planner that runs to a goal.
"""

from prs_ros.planning.constraints import Constraints, tighten
from prs_ros.planning.expressions import set_expression
from prs_ros.planning.supports import support

__all__ = ["Constraints", "set_expression", "support", "tighten"]
