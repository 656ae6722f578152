import numpy as np
import pytest
from fitting.systems import (
    DT,
    HORIZON,
    NAMES,
    at_rest,
    drift,
    drifting,
    drifting_model,
    positions,
    smallest_area,
)

from prs_ros import (
    Dataset,
    Dynamics,
    Episode,
    FitOptions,
    NotEnoughDataError,
    Predictor,
    PrsError,
    fit,
    replay,
)
from prs_ros.estimators import direct
from prs_ros.estimators.context import Context
from prs_ros.estimators.windows import Table, Windows

QUICK = {"estimator": "direct", "position": False, "degree": 1}


def wandering(rows, axes=2, seed=0):
    return np.random.default_rng(seed).normal(0, 0.01, (rows, axes)).cumsum(0).cumsum(0)


@pytest.mark.parametrize("estimator", ["stepwise", "direct"])
@pytest.mark.parametrize("winds", [[1.3] * 6, [2.7] * 6, [1.3] * 3 + [2.7] * 3])
def test_sets_match_the_closed_form_in_each_wind(estimator, winds):
    prediction = at_rest(drifting_model(estimator), samples=8000).predict(np.c_[winds])
    futures = drift(np.zeros((5000, 4)), np.tile([*winds, 0], (5000, 1)), np.random.default_rng(1))
    for step in (3, 6):
        region = prediction.sets[step - 1]
        assert region.contains(futures[:, step, :2]).mean() == pytest.approx(0.91, abs=0.06)
        assert region.volume() / smallest_area(winds[:step], 0.1) == pytest.approx(1.1, abs=0.35)


@pytest.mark.slow
def test_a_long_log_gets_a_longer_direct_fit_that_finds_a_narrow_patch(monkeypatch):
    """On a strip of the floor, a fortieth of it, the robot is pushed sideways."""
    rng = np.random.default_rng(0)
    starts = rng.uniform(-1, 1, (16_000, 2))
    ends = starts + rng.normal(0, 0.01, starts.shape)
    ends[:, 1] += 0.1 * (abs(starts[:, 0] - 0.3) < 0.025)
    table = Table.of(positions(np.stack([starts, ends], axis=1)), 1, ("x", "y"))

    def push():
        fitted = direct.Direct.fit(
            table, Context(("x", "y")), ("x", "y"), np.array([1]), direct.SHARP, rng
        )
        window = Windows(np.array([[[0.3], [0.0]]]), np.empty((1, 0, 1)))
        return fitted.family(window, 1, 1, 0, rng).shapes.centers[0, 1]

    assert push() == pytest.approx(0.1, abs=0.02)
    monkeypatch.setattr(direct, "MODEST_ROWS", 10**6)
    assert push() < 0.08


def test_every_length_of_history_is_calibrated_from_positions_alone():
    logs = [positions([e.states[:, :2] for e in drifting(150, 14, s).episodes]) for s in (0, 1)]
    model = fit(logs[0], 4, FitOptions(history=4, frame="travel", **QUICK))
    misses = {row: [] for row in range(10)}
    for episode, row, prediction in replay(Predictor(model, adapt=False), logs[1]):
        if row in misses:
            misses[row].append(not prediction.sets[-1].contains(episode.states[row + 4]))
    assert max(map(np.mean, misses.values())) < 0.2
    assert np.mean(list(misses.values())) == pytest.approx(0.09, abs=0.04)


@pytest.mark.parametrize("estimator", ["stepwise", "direct"])
def test_a_parked_robot_gets_a_small_set_around_itself(estimator):
    place = np.array([5e5, 6e6])
    options = FitOptions(estimator=estimator, position=False, frame="world", history=1, degree=2)
    predictor = Predictor(fit(positions([np.tile(place, (120, 1))]), 3, options))
    for time in (0, DT):
        predictor.observe(time, place)
        region = predictor.predict().sets[-1]
        assert region.contains(place)
        assert not region.contains(place + 0.01)


def test_long_waits_in_the_log_do_not_shrink_the_sets_in_motion():
    drive = wandering(600)
    log = positions([np.vstack([drive, np.tile(drive[-1], (6000, 1))])])
    model = fit(log, 4, FitOptions(history=1, frame="world", **QUICK))
    hits = [
        prediction.sets[-1].contains(episode.states[row + 4])
        for episode, row, prediction in replay(Predictor(model, adapt=False), positions([drive]))
        if 1 < row < 590
    ]
    assert np.mean(hits) > 0.85


def test_sets_cover_the_axes_asked_for():
    dataset = Dataset([Episode(wandering(200, 3))], DT, ("x", "y", "z"))
    model = fit(dataset, 3, FitOptions(axes=("z", "x", "y"), history=1, frame="travel", **QUICK))
    checked = [
        prediction.sets[0].contains(episode.states[row + 1, [2, 0, 1]])
        for episode, row, prediction in replay(Predictor(model), dataset)
        if row < 199
    ]
    assert np.mean(checked) == pytest.approx(0.92, abs=0.06)


def test_a_seed_repeats_a_fit():
    options = [FitOptions(history=1, frame="world", seed=seed, **QUICK) for seed in (1, 1, 2)]
    first, again, other = (fit(positions([wandering(150)]), 2, one).stages[-1] for one in options)
    assert np.array_equal(first.calibration.scores, again.calibration.scores, equal_nan=True)
    assert not np.array_equal(first.calibration.scores, other.calibration.scores, equal_nan=True)


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ([], "at least 181 more"),
        ([wandering(60)], "at least 121 more"),
        ([wandering(141)], "holds 7 separate stretches .* about 40 more rows"),
        ([wandering(20)] * 50, "episodes of at least 21 rows"),
    ],
)
def test_too_little_data_says_how_much_is_missing(paths, message):
    with pytest.raises(NotEnoughDataError, match=message):
        fit(positions(paths), 20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "use one of default, proposed, rsa, sca"),
        ({"method": "rsa", "estimator": "direct"}, "is stepwise"),
        ({"frame": "heading"}, "needs the states x, y, yaw"),
        ({"frame": "travel", "axes": ("x",), "estimator": "direct"}, "use the world frame"),
        ({"axes": ("x", "z")}, "use one of x, y, vx, vy"),
        ({"axes": ("x", "x")}, "repeat"),
        ({"environment": ("rain",)}, "use one of wind"),
        ({"history": 65}, "use 0 to 64"),
        ({"axes": NAMES, "degree": 12}, "monomials"),
    ],
)
def test_options_that_cannot_be_served_are_refused(options, message):
    with pytest.raises(PrsError, match=message):
        fit(drifting(10, 30), HORIZON, FitOptions(**options))


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (Dynamics(lambda x, w: x + w, lambda x, later: x - later), "do not reproduce the log"),
        (Dynamics(lambda x, w: x + w, lambda x, later: (later - x).T), "one row for each"),
    ],
)
def test_dynamics_that_do_not_invert_are_refused(dynamics, message):
    with pytest.raises(PrsError, match=message):
        fit(drifting(10, 30), HORIZON, FitOptions(estimator="stepwise"), dynamics)
