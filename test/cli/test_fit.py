import pytest
from evaluation.drifting import drift

from prs_ros.logs.storage.dataset_writer import write_dataset
from prs_ros.logs.storage.model_file import load_model


def test_given_choices_are_used_and_printed(command, tmp_path):
    for seed in (1, 2):
        write_dataset(tmp_path / f"{seed}.csv", drift([150], seed))
    printed = command(
        "fit 1.csv 2.csv --out model.npz --horizon 3 --environment wind --keep wind --axes x,z "
        "--estimator direct --no-position --frame world --history 1 --degree 1"
    )
    model = load_model(tmp_path / "model.npz")
    assert (model.horizon, model.axes, model.environment_names) == (3, ("x", "z"), ("wind",))
    assert model.dt == pytest.approx(0.1)
    assert printed.out == model.summary() + "\n"
    words = " ".join(printed.out.split())
    assert "300 rows in 2 episodes" in words
    assert "estimator direct position no frame world history 1 step environment wind" in words


def test_a_published_method_can_be_fitted_on_some_states(command, tmp_path):
    write_dataset(tmp_path / "log.csv", drift([300], seed=1))
    command("fit log.csv --out model.npz --horizon 3 --dt 0.2 --states x,y --method sca")
    model = load_model(tmp_path / "model.npz")
    assert (model.method, model.dt, model.state_names) == ("sca", 0.2, ("x", "y"))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("absent.csv", "absent.csv"),
        ("model.npz", "overwrite the input"),
        ("log.csv", "more are needed"),
        ("log.csv --horizon 0", "use 1 to 500"),
        ("log.csv --degree 99", "use 1 to 20"),
        ("log.csv --dt 0", "dt"),
        ("log.csv --dt nan", "dt"),
        ("log.csv --axes x,q", "'q' is unknown; use one of x, y, z"),
        ("log.csv --environment rain", "rain"),
        ("log.csv --keep wind", "'wind' is unknown"),
        ("log.csv --frame heading", "yaw"),
    ],
)
def test_a_refused_fit_keeps_the_old_model(refusal, files, arguments, said):
    before = (files / "model.npz").read_bytes()
    assert said in refusal(f"fit {arguments} --out model.npz")
    assert (files / "model.npz").read_bytes() == before


def test_a_log_is_not_replaced_by_a_model(refusal, files):
    assert "another kind of file" in refusal("fit other.csv --out log.csv")
