"""Fixtures for the whole suite."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Set before NumPy loads. The tests run beside nodes and each other, often on two cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# No deadline: the first example of a property may wait for a kernel to compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared(root):
    """The folder of public logs and cases beside the checkout."""
    folder = root.parent / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the public logs are not beside the checkout, in ../shared")
    return folder


@pytest.fixture(scope="session")
def prs():
    """Runs `prs` in a new process, checks its exit status and returns the `CompletedProcess`."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "prs_ros", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def guard_model(tmp_path_factory):
    """The file of a guard for the robot in `runtime/rig.py`."""
    from runtime.rig import FLOOR

    from prs_ros import fit_guard, save_model
    from prs_ros.sim.driver import guard_drive

    path = tmp_path_factory.mktemp("guard") / "robot.npz"
    save_model(fit_guard(guard_drive(FLOOR, 300)), path)
    return path
