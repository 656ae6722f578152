"""The adaptation file: what a predictor learned from its misses, kept over a restart, in JSON."""

from __future__ import annotations

import hashlib
import json
import math
from pathlib import Path

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.fitting.model import Model
from prs_ros.logs.storage.atomic import replace_atomically
from prs_ros.prediction.adaptation import Adapted
from prs_ros.prediction.streaming import Predictor

FORMAT, VERSION = "prs_ros adaptation", 1
_MOST_BYTES = 2000 * limits.HORIZON.high


def save_adaptation(predictor: Predictor, path: Path | str) -> None:
    """Write what `predictor` has adapted. A crash leaves the old file or the new one."""
    adapted, model = predictor.adapted, _fingerprint(predictor.model)
    content = {"format": FORMAT, "version": VERSION, "model": model, **vars(adapted)}
    with replace_atomically(path) as file:
        file.write(json.dumps(content).encode() + b"\n")


def load_adaptation(predictor: Predictor, path: Path | str) -> None:
    """Let `predictor` go on from the file. Where there is none yet, it starts cold."""
    try:
        with Path(path).open("rb") as file:
            content = json.loads(file.read(_MOST_BYTES))
        if (content["format"], content["version"]) != (FORMAT, VERSION):
            raise ValueError("another format or version")
        theta, centring = (tuple(map(float, content[key])) for key in ("theta", "centring"))
        scatter = tuple(map(float, content.get("scatter", ())))  # Released files have none.
        adapted = Adapted(theta, float(content["age"]), centring, scatter)
        if (
            len(adapted.theta) < 2
            or adapted.age < 0
            or not math.isfinite(sum(theta) + adapted.age + sum(centring) + sum(scatter))
        ):
            raise ValueError("impossible numbers")
        predictor.resume(adapted, content["model"] == _fingerprint(predictor.model))
    except FileNotFoundError:
        return
    except OSError as error:
        raise PrsError(
            f"cannot read {path}: {error.strerror or error}; name another file."
        ) from error
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise PrsError(
            f"{path} is damaged or is no adaptation file ({error}); delete it, or name another."
        ) from error


def _fingerprint(model: Model) -> str:
    """The factors correct one calibration, and mean little beside another."""
    calibration = model.stages[-1].calibration
    return hashlib.sha256(calibration.scores.tobytes() if calibration else b"").hexdigest()[:16]
