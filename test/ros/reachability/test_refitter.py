import numpy as np
import pytest

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.errors import PrsError
from prs_ros.logs.storage.dataset_writer import write_dataset
from prs_ros.ros.reachability.refitter import fit_dataset
from prs_ros.ros.reachability.settings import ReachabilitySettings


def test_the_axes_are_fitted_if_the_dataset_has_them(tmp_path):
    walk = np.cumsum(np.random.default_rng(0).normal(0.03, 0.01, (300, 3)), axis=0)
    write_dataset(path := tmp_path / "log.csv", Dataset([Episode(walk)], 0.1, ("x", "y", "z")))

    def fitted(*axes):
        settings = ReachabilitySettings(dataset=str(path), method="sca", horizon=2, axes=axes)
        return fit_dataset(settings, None).axes

    assert fitted("x", "y", "z") == ("x", "y", "z")
    with pytest.raises(PrsError, match="the axis 'yaw' is unknown"):
        fitted("x", "yaw")
    with pytest.raises(PrsError, match="name each once"):
        fitted("x", "x")


def test_fit_options_are_read_or_refused_at_once():
    given = "history=2", "position = false", "keep=wind, load"
    options = ReachabilitySettings(fit_options=given).options
    assert (options.history, options.position, options.environment) == (2, False, ("wind", "load"))
    for bad in ("histroy=1", "history=one", "position", "frame=sideways", "degree=0"):
        with pytest.raises(PrsError):
            ReachabilitySettings(fit_options=(bad,))
