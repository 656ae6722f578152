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
