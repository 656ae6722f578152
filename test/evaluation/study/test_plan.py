import csv
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from shutil import copytree

import dask
import numpy as np
import pytest
from distributed import LocalCluster
from PIL import Image

from prs_ros.core.errors import PrsError
from prs_ros.evaluation.study.folder import StudyFolder
from prs_ros.evaluation.study.plan import Study, run_study
from prs_ros.evaluation.study.scores import score_study

SMALL = Study(runs=2, steps=300, flights=100, methods=("proposed", "rsa", "sca"))
FLAGS = ("--runs", 2, "--steps", 300, "--flights", 100, "--methods", "proposed,rsa,sca")


@pytest.fixture(scope="module")
def finished(prs, tmp_path_factory):
    """A small study, run without a break by one process."""
    # A process that compiles the kernels may round otherwise than those that load them.
    prs("study", *FLAGS, "--runs", 1, "--out", tmp_path_factory.mktemp("warm"), "--jobs", 1)
    out = tmp_path_factory.mktemp("study")
    return out, prs("study", *FLAGS, "--out", out, "--jobs", 1)


def pieces(path):
    return {file.name: dict(np.load(file)) for file in (path / "pieces").glob("*.npz")}


def copy_with(finished, path, *kept):
    """The finished study, with only the pieces whose names start as one of `kept`."""
    copytree(finished[0], path, dirs_exist_ok=True, ignore=lambda _, names: ["results.csv"])
    for file in (path / "pieces").iterdir():
        if not file.name.startswith(kept):
            file.unlink()
    return StudyFolder(path)


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=2,
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        worker_dashboard_address=None,
    )


def test_results_cover_every_run_method_count_and_step(finished):
    with (finished[0] / "results.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["run", "method", "resamples", "step", "risk", "objective", "area"]
    table = {(int(r[0]), r[1], int(r[2]), int(r[3])): np.array(r[4:], float) for r in rows}
    counts = (200, 500, 800, 1000, 1500, 2000, 2500)
    cases = [(run, count, step) for run in range(2) for count in counts for step in range(5, 30)]
    assert len(rows) == len(table) == 3 * len(cases)
    for run, count, step in cases:
        proposed, rsa = (table[run, method, count, step] for method in ("proposed", "rsa"))
        assert (rsa[1:] > proposed[1:]).all()
    assert table[0, "sca", 1000, 5][0] > 0.9 > 0.5 > table[0, "proposed", 1000, 5][0]


def test_figures_progress_and_means_are_shown(finished):
    out, done = finished
    for name in ("regions", "resamples", "steps"):
        pixels = np.array(Image.open(out / f"{name}.png").convert("RGB"))
        assert (pixels == (0xE6, 0x9F, 0x00)).all(axis=2).sum() > 200, "RSA's lines are missing"
    assert "Fitting proposed and rsa" in done.stderr
    assert sum(line.startswith("sca") for line in done.stdout.splitlines()) == 4


def test_no_two_flights_are_shared_between_runs_or_with_the_test(finished):
    flights = np.concatenate([p["states"] for p in pieces(finished[0]).values() if "states" in p])
    assert len(np.unique(flights[:, 1, 0])) == len(flights) == 120


@pytest.mark.slow
def test_an_interrupted_study_resumes_with_other_jobs_to_the_same_numbers(prs, finished, tmp_path):
    copy_with(finished, tmp_path, "test")
    arguments = ["study", *map(str, FLAGS), "--out", tmp_path]
    command = [sys.executable, "-m", "prs_ros", *arguments, "--jobs", "1"]
    first = tmp_path / "pieces" / "training-0000.npz"
    # A shell's background job ignores Ctrl-C, and passes that on.
    hearing = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=hearing
    ) as process:
        while not first.exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert "run the same command" in process.communicate()[1]
    assert process.returncode
    assert not (tmp_path / "results.csv").exists()

    written = first.stat().st_mtime_ns
    prs(*arguments, "--jobs", 2)
    assert first.stat().st_mtime_ns == written
    assert (tmp_path / "results.csv").read_text() == (finished[0] / "results.csv").read_text()


def test_a_dask_cluster_gives_the_same_numbers(finished, tmp_path):
    alone, spread = tmp_path / "alone", tmp_path / "spread"
    run_study(SMALL, copy_with(finished, alone, "test"), 1)  # On the workers' own machine code.
    folder, reports = copy_with(finished, spread, "test"), []
    with local_cluster(1) as cluster:
        run_study(SMALL, folder, None, cluster.scheduler_address, lambda *r: reports.append(r))
        assert cluster.workers[0].state.executed_count >= 6
    np.testing.assert_equal(pieces(spread), pieces(alone))
    assert reports[-3:] == [("Fitting sca", done, 2) for done in range(3)]


def test_a_method_can_be_added_later(finished, tmp_path):
    folder, study = copy_with(finished, tmp_path, ""), replace(SMALL, runs=1, methods=("default",))
    run_study(study, folder, jobs=1)
    assert pieces(tmp_path).keys() - pieces(finished[0]).keys() == {"default-0000.npz"}
    assert score_study(study, folder).tables["default"][0].mean() < 0.4


def test_a_scheduler_that_is_absent_or_has_no_workers_is_reported(tmp_path):
    folder = StudyFolder(tmp_path)
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(PrsError, match="no Dask scheduler answers"):
            run_study(SMALL, folder, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    with local_cluster(0) as cluster, pytest.raises(PrsError, match="has no workers"):
        run_study(SMALL, folder, scheduler=cluster.scheduler_address)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "workers", "words"),
    [
        ({"runs": 0}, {}, "number of runs"),
        ({"steps": 10}, {}, "training steps"),
        ({"flights": 10**9}, {}, "test flights"),
        ({"seed": -1}, {}, "seed"),
        ({"methods": ("rsa", "best")}, {}, "choose from"),
        ({"methods": ()}, {}, "choose from"),
        ({}, {"jobs": 0}, "number of jobs"),
        ({}, {"jobs": 2, "scheduler": "unused"}, "not both"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, change, workers, words):
    with pytest.raises(PrsError, match=words):
        run_study(replace(SMALL, **change), StudyFolder(tmp_path), **workers)
    assert not any(tmp_path.iterdir())
