import csv

import pytest


def test_the_seed_decides_the_flights(command, tmp_path):
    def log(seed):
        printed = command(f"simulate --steps 40 --seed {seed} --out new/log.csv")
        assert not printed.out
        assert "40 steps in 2 flights" in printed.err
        return (tmp_path / "new/log.csv").read_text()

    first = log(0)
    assert first == log(0) != log(1)
    rows = list(csv.DictReader(first.splitlines()))
    assert len(rows) == 40 + 2
    assert {"episode", "t", "x", "y", "vx", "vy"} <= set(rows[0])


@pytest.mark.parametrize(("steps", "said"), [(0, "give 1 or more"), (10**12, "outside the limits")])
def test_impossible_counts_are_refused(refusal, tmp_path, steps, said):
    assert said in refusal(f"simulate --steps {steps} --out log.csv")
    assert not list(tmp_path.iterdir())


def test_a_model_is_not_replaced_by_a_log(refusal, files):
    assert "another kind of file" in refusal("simulate --steps 30 --out model.npz")
