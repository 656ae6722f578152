"""Runs `prs` inside the test process, which spares each test the imports."""

import sys

import pytest
from evaluation import drifting

from prs_ros.cli.main import main
from prs_ros.logs.storage.dataset_writer import write_dataset
from prs_ros.logs.storage.model_file import save_model


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs a command line in `tmp_path`, checks its status and returns its `.out` and `.err`."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["prs", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed

    return run


@pytest.fixture
def refusal(command):
    """The one line in which a command is refused, having printed no result."""

    def run(line):
        printed = command(line, status=1)
        assert not printed.out
        assert printed.err.count("error: ") == 1
        return printed.err.splitlines()[-1]

    return run


@pytest.fixture
def files(tmp_path):
    """Puts the drifting robot's model.npz and a new log.csv of it in `tmp_path`."""
    save_model(drifting.model(), tmp_path / "model.npz")
    write_dataset(tmp_path / "log.csv", drifting.drift([30, 20], seed=1))
    return tmp_path
