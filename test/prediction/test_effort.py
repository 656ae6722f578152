from dataclasses import replace

import numpy as np
import pytest
from evaluation import drifting
from fitting.steered import steered_model

from prs_ros import Predictor, PrsError


def test_a_request_that_cannot_end_is_refused_at_once():
    with pytest.raises(PrsError, match="time in seconds to calibrate this degree"):
        Predictor(steered_model(), samples=100_000, degree=20)
    with pytest.raises(PrsError, match="time of one prediction"):
        Predictor(replace(steered_model(), method="sca"), samples=100_000, degree=20)
    assert Predictor(steered_model(), samples=100_000, degree=4).horizon == 5


@pytest.mark.parametrize("model", [drifting.model, steered_model])
def test_a_calibration_on_first_use_reports_its_progress(model):
    predictor, told = Predictor(replace(model()), samples=50, degree=2), []
    predictor.progress = lambda *report: told.append(report)
    predictor.observe(0.0, np.zeros(len(model().state_names)), [0.0])
    predictor.predict()
    stages, done, totals = zip(*told, strict=True)
    assert set(stages) == {"Calibrating"}
    assert list(done) == sorted(set(done))
    assert 0.75 * totals[0] <= done[-1] <= totals[0]
    predictor.predict()
    assert len(told) == len(done)
