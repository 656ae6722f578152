"""One fit of the remembered driving, by the code of `prs fit --guard`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping.coverage import STRETCH
from prs_ros.safety.stopping.drive import Drive
from prs_ros.safety.stopping.identification import states_of
from prs_ros.safety.stopping.learning.memory import Memory
from prs_ros.safety.stopping.learning.prior import WEAKEST_BRAKES
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.pipeline import Effort, fit_with

STARTS, SHARE = 400, 0.4
"""About a third of a test drive's predictions and rounds: a fit goes on where the last ended."""


def refit(memory: Memory, last: GuardModel) -> GuardModel:
    """Raises `PrsError` alone, since no failure of a fit may stop the guard."""
    try:
        drive = memory.drive()
        effort = Effort(STARTS, SHARE, last.constants) if last.seconds else Effort(STARTS)
        return _with_brakes_seen(fit_with(drive, effort), drive)
    except PrsError:
        raise
    except (ArithmeticError, ValueError, LookupError, MemoryError) as error:
        raise PrsError(f"the fit failed ({error!r}); it is tried again on more driving.") from error


def _with_brakes_seen(model: GuardModel, drive: Drive) -> GuardModel:
    """A gentle driver never shows the limit of the brakes, and the fit would assume a usual one."""
    states = states_of(drive, model.plant(True))
    force, velocity = states[:, [m.FORCE_X, m.FORCE_Y]], states[:, [m.VX, m.VY]]
    hardest = np.hypot(*force[(force * velocity).sum(axis=1) < 0].T).max(initial=0.0)
    constants = model.constants.copy()
    constants[c.BRAKE_LIMIT] = min(constants[c.BRAKE_LIMIT], max(STRETCH * hardest, WEAKEST_BRAKES))
    return replace(model, constants=constants)
