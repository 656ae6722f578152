import json

from fitting.steered import steered

from prs_ros.logs.storage.dataset_writer import write_dataset

OWN = "--dynamics fitting.steered:DYNAMICS"


def test_the_commands_take_them_by_name(command, refusal, tmp_path):
    write_dataset(tmp_path / "log.csv", steered(6, 25))
    command(f"fit log.csv --out own.npz --horizon 4 --method sca --environment push {OWN}")
    write_dataset(tmp_path / "log.csv", steered(1, 25, seed=1))
    ahead, back = (
        json.loads(command(f"predict own.npz log.csv --future push={push} {OWN}").out)["sets"][-1]
        for push in (3, -3)
    )
    assert 0.28 < ahead["center"][0] - back["center"][0] < 0.35  # 0.06 (1 + 1.8 + 2.44)
    assert "miss rate" in command(f"evaluate own.npz log.csv --samples 200 {OWN}").out
    for name in ("predict", "evaluate"):
        assert "--dynamics" in refusal(f"{name} own.npz log.csv")
        wrong = refusal(f"{name} own.npz log.csv --dynamics fitting.steered:DOUBLED")
        assert "other dynamics" in wrong
