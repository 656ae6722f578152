import os
import subprocess
import sys

import numpy as np
import pytest

from prs_ros.core.jit import fast_exp

HEADER = "from prs_ros.core.jit import jit\n"
RUN = "from outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def install(tmp_path):
    """Two modules of compiled code, one of which calls the other."""
    (tmp_path / "inner.py").write_text(HEADER + "@jit\ndef inner():\n    return 1\n")
    caller = "from inner import inner\n@jit\ndef outer():\n    return inner()\n"
    (tmp_path / "outer.py").write_text(HEADER + caller)
    return tmp_path


def run(install):
    """The result in a new process, and whether it came from the cache."""
    home = str(install / "home")
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": home, "XDG_CACHE_HOME": home}
    command = [sys.executable, "-c", RUN]
    return tuple(map(int, subprocess.check_output(command, cwd=install, env=environment).split()))


def block(folder):
    """A file in the folder's place stops even root from writing there."""
    folder.touch()


def test_a_read_only_install_caches_in_the_home_and_notices_a_changed_callee(install):
    block(install / "__pycache__")
    assert run(install) == (1, 0)
    assert list((install / "home").rglob("outer*.nbi"))
    assert run(install) == (1, 1)
    (install / "inner.py").write_text(HEADER + "@jit\ndef inner():\n    return 2\n")
    assert run(install) == (2, 0)


def test_code_runs_where_nothing_can_be_written(install):
    block(install / "__pycache__")
    block(install / "home")
    assert run(install) == (1, 0)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_cache_files_that_a_power_cut_left_empty_are_made_anew(install, pattern):
    assert run(install) == (1, 0)
    for path in (damaged := list(install.rglob(pattern))):
        path.write_bytes(b"")
    assert (len(damaged), run(install), run(install)) == (2, (1, 0), (1, 1))


def test_fast_exp_is_close_and_clips():
    points = np.linspace(-100, 100, 4001, dtype=np.float32)
    wanted = np.exp(points.clip(-80, 80), dtype=float)
    np.testing.assert_allclose([fast_exp(x) for x in points], wanted, rtol=1e-5)
