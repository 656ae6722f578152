import re
import signal
import subprocess
import sys
import time

import pytest
from evaluation.drifting import drift
from typer.main import get_command

from prs_ros.cli.main import app
from prs_ros.logs.storage.dataset_writer import write_dataset

COMMANDS = list(get_command(app).commands)
WITHOUT_ROS = "import sys; sys.modules['rclpy'] = None\n"


def python(code, folder=None):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=folder)


def start(line, folder):
    return subprocess.Popen(
        [sys.executable, "-m", "prs_ros", *line.split()],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_shows_examples(command, name):
    assert re.search(rf"Examples:\n +prs {name}", command(f"{name} --help").out)


def test_help_lists_every_command_once_under_its_job(command):
    text = command("--help").out.partition("Options:")[2]
    assert sorted(re.findall(r"(?m)^  ([a-z]+) ", text)) == sorted(COMMANDS)
    assert re.search(r"Learn from your logs:\n  fit ", text)


def test_help_loads_no_heavy_library():
    done = python(
        "import sys; from prs_ros.cli.main import app\n"
        f"for name in {COMMANDS}: app([name, '--help'], standalone_mode=False)\n"
        "print(*sys.modules)"
    )
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "prs_ros.cli.fit" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "casadi", "matplotlib", "rosbags", "rclpy"}


def test_the_version_is_the_manifests(command, root):
    version = command("--version").out.split()[1]
    assert f"<version>{version}</version>" in (root / "package.xml").read_text()


@pytest.mark.parametrize(
    "line", ["fly", "fit", "fit a.csv --out m --horizon x", "simulate --oot a"]
)
def test_a_wrong_command_line_points_to_the_help(command, line):
    assert "for help" in command(line, status=2).err


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (MemoryError(), "out of memory"),
        (ModuleNotFoundError(name="numba"), "numba is missing"),
        (OSError(5, "Input/output error", "m"), "m: Input/output"),
    ],
)
def test_a_failing_machine_ends_in_one_line(refusal, monkeypatch, error, said):
    def fail(*_):
        raise error

    monkeypatch.setattr("prs_ros.logs.storage.model_file.load_model", fail)
    assert said in refusal("predict m log.csv")


def test_a_reader_that_leaves_ends_the_command_quietly(files):
    write_dataset(files / "log.csv", drift([2000], seed=1))  # More than a pipe holds.
    with start("predict model.npz log.csv --replay", files) as process:
        assert process.stdout.readline().startswith("{")
        process.stdout.close()
        assert "2,000 samples" in process.stderr.readline()
        assert all(line.startswith("Predicting") for line in process.stderr)
    assert process.returncode == 1


def test_ctrl_c_ends_the_command_quietly_and_keeps_the_old_file(tmp_path):
    (tmp_path / "log.csv").write_text("episode,old")
    with start("simulate --steps 100000 --out log.csv", tmp_path) as process:
        try:
            assert process.stderr.readline().endswith("...\n")
            time.sleep(0.3)  # Into a solve, where CasADi would swallow the signal.
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["episode,old"]


def test_without_ros_the_offline_commands_work_and_the_demo_says_what_is_missing(files):
    lines = ["simulate --steps 30 --out a.csv", "convert a.csv --out b.csv"]
    lines += ["predict model.npz log.csv", "evaluate model.npz log.csv", "demo"]
    done = python(
        f"{WITHOUT_ROS}from prs_ros.cli.main import main\n"
        f"for line in {lines}:\n"
        "    sys.argv[1:] = line.split()\n"
        "    try: main()\n"
        "    except SystemExit as end: print('status', end.code)",
        files,
    )
    assert re.findall(r"status (\d)", done.stdout) == list("00001"), done.stderr
    assert done.stderr.splitlines()[-1].startswith("error: ROS 2 (rclpy) is missing.")


@pytest.mark.parametrize("name", ["simulator", "logger", "reachability", "safety_monitor"])
def test_without_ros_each_node_says_what_is_missing(name):
    done = python(f"{WITHOUT_ROS}from prs_ros.ros import entry; sys.exit(entry.{name}_node())")
    assert done.returncode == 1
    assert done.stderr.startswith(f"{name}_node: ROS 2 (rclpy) is missing.")
