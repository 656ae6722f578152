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
    from prs_ros.core.fitting import fit as fit
    from prs_ros.core.lscde import Lscde as Lscde
    from prs_ros.core.lscde_fitting import fit_lscde as fit_lscde
    from prs_ros.core.model import Model as Model
    from prs_ros.core.options import FitOptions as FitOptions
    from prs_ros.core.outlines import outlines as outlines
    from prs_ros.core.prediction import Prediction as Prediction
    from prs_ros.core.predictor import Predictor as Predictor
    from prs_ros.core.replay import replay as replay
    from prs_ros.core.sample_count import binomial_sample_count as binomial_sample_count
    from prs_ros.core.sample_count import hoeffding_sample_count as hoeffding_sample_count
    from prs_ros.core.set_fitting import fit_set as fit_set
    from prs_ros.core.sets import PolynomialSet as PolynomialSet
    from prs_ros.logs.log import ReadOptions as ReadOptions
    from prs_ros.logs.model_file import load_model as load_model
    from prs_ros.logs.model_file import save_model as save_model
    from prs_ros.logs.reading import read_log as read_log
    from prs_ros.logs.resampling import to_dataset as to_dataset

_MODULES = {
    "Dataset": "core.dataset",
    "Dynamics": "core.dynamics",
    "Episode": "core.dataset",
    "FitOptions": "core.options",
    "Lscde": "core.lscde",
    "Model": "core.model",
    "NotEnoughDataError": "core.errors",
    "PolynomialSet": "core.sets",
    "Prediction": "core.prediction",
    "Predictor": "core.predictor",
    "PrsError": "core.errors",
    "ReadOptions": "logs.log",
    "binomial_sample_count": "core.sample_count",
    "fit": "core.fitting",
    "fit_lscde": "core.lscde_fitting",
    "fit_set": "core.set_fitting",
    "hoeffding_sample_count": "core.sample_count",
    "load_model": "logs.model_file",
    "outlines": "core.outlines",
    "read_log": "logs.reading",
    "replay": "core.replay",
    "save_model": "logs.model_file",
    "to_dataset": "logs.resampling",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"prs_ros has no {name!r}; it offers {', '.join(__all__)}.")
    return getattr(import_module(f"prs_ros.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
