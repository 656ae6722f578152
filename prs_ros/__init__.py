"""Probabilistic reachable sets for robots, learned from their own logs.

These names are the public API; docs/reference/python.md describes them. Each is imported on first
use, so that the command line and the monitor start without the heavy libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prs_ros.core.dataset import Dataset as Dataset
    from prs_ros.core.dataset import Episode as Episode
    from prs_ros.core.dynamics import Dynamics as Dynamics
    from prs_ros.core.errors import NotEnoughDataError as NotEnoughDataError
    from prs_ros.core.errors import PrsError as PrsError
    from prs_ros.density.least_squares import fit_lscde as fit_lscde
    from prs_ros.density.lscde import Lscde as Lscde
    from prs_ros.evaluation.scores import Evaluation as Evaluation
    from prs_ros.evaluation.scores import evaluate as evaluate
    from prs_ros.fitting.model import Model as Model
    from prs_ros.fitting.options import FitOptions as FitOptions
    from prs_ros.fitting.pipeline import fit as fit
    from prs_ros.logs.cleaning.resampling import to_dataset as to_dataset
    from prs_ros.logs.drives import read_drive as read_drive
    from prs_ros.logs.log import ReadOptions as ReadOptions
    from prs_ros.logs.reading import read_log as read_log
    from prs_ros.logs.storage.model_file import load_model as load_model
    from prs_ros.logs.storage.model_file import save_model as save_model
    from prs_ros.prediction.replay import replay as replay
    from prs_ros.prediction.result import Prediction as Prediction
    from prs_ros.prediction.streaming import Predictor as Predictor
    from prs_ros.runtime.supervisor import Supervisor as Supervisor
    from prs_ros.safety.filter.verdict import Verdict as Verdict
    from prs_ros.safety.guard import Guard as Guard
    from prs_ros.safety.stopping.drive import Drive as Drive
    from prs_ros.safety.stopping.model import GuardModel as GuardModel
    from prs_ros.safety.stopping.pipeline import fit_guard as fit_guard
    from prs_ros.sets.outlines import outlines as outlines
    from prs_ros.sets.sample_count import binomial_sample_count as binomial_sample_count
    from prs_ros.sets.sample_count import hoeffding_sample_count as hoeffding_sample_count
    from prs_ros.sets.sublevel import PolynomialSet as PolynomialSet
    from prs_ros.sets.wrapping import fit_set as fit_set

_MODULES = {
    "Dataset": "core.dataset",
    "Drive": "safety.stopping.drive",
    "Dynamics": "core.dynamics",
    "Episode": "core.dataset",
    "Evaluation": "evaluation.scores",
    "FitOptions": "fitting.options",
    "Guard": "safety.guard",
    "GuardModel": "safety.stopping.model",
    "Lscde": "density.lscde",
    "Model": "fitting.model",
    "NotEnoughDataError": "core.errors",
    "PolynomialSet": "sets.sublevel",
    "Prediction": "prediction.result",
    "Predictor": "prediction.streaming",
    "PrsError": "core.errors",
    "ReadOptions": "logs.log",
    "Supervisor": "runtime.supervisor",
    "Verdict": "safety.filter.verdict",
    "binomial_sample_count": "sets.sample_count",
    "evaluate": "evaluation.scores",
    "fit": "fitting.pipeline",
    "fit_guard": "safety.stopping.pipeline",
    "fit_lscde": "density.least_squares",
    "fit_set": "sets.wrapping",
    "hoeffding_sample_count": "sets.sample_count",
    "load_model": "logs.storage.model_file",
    "outlines": "sets.outlines",
    "read_drive": "logs.drives",
    "read_log": "logs.reading",
    "replay": "prediction.replay",
    "save_model": "logs.storage.model_file",
    "to_dataset": "logs.cleaning.resampling",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"prs_ros has no {name!r}; it offers {', '.join(__all__)}.")
    return getattr(import_module(f"prs_ros.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
