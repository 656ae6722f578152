import pytest
from logs.recordings import same

from prs_ros.cli.log_options import load_dataset, read_options
from prs_ros.core.errors import PrsError


def test_lists_are_split():
    options = read_options(frames="odom, base_link", columns="X=east,y = 3", environment="a,b")
    assert options.frames == ("odom", "base_link")
    assert options.columns == {"x": "east", "y": "3"}
    assert options.environment == ("a", "b")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"frames": "odom"}, "give two frames"),
        ({"columns": "x"}, "NAME=COLUMN"),
        ({"columns": "x=a,x=b"}, "once"),
        ({"time_unit": "h"}, "s, ms, us, ns"),
        ({"twist_frame": "map"}, "body, world, ignore"),
        ({"rate": 0}, "frames per second"),
        ({"max_gap": 0}, "largest gap"),
        ({"max_jump": float("nan")}, "largest jump"),
    ],
)
def test_bad_flags_are_refused(flags, message):
    with pytest.raises(PrsError, match=message):
        read_options(**flags)


def test_each_episode_ends_on_its_last_row_in_file_order(tmp_path, capsys):
    (path := tmp_path / "starts.csv").write_text(
        "episode,t,x,y,Wind\nb,500,1,0,3\na,0,2,0,4\na,0.1,2.1,0,4\nc,90,3,0,5\na,60,7,0,6\n"
    )
    dataset = load_dataset([path], read_options(), 0.1, ("x", "y", "vx", "vy"), ("wind",), "end")
    assert [episode.name for episode in dataset.episodes] == ["b", "a", "c"]
    ends = [[e.start, *e.states[-1], *e.environment[-1]] for e in dataset.episodes]
    same(ends, [[500, 1, 0, 0, 0, 3], [60, 7, 0, 0, 0, 6], [90, 3, 0, 0, 0, 5]])
    assert "took them from past positions" in capsys.readouterr().err


def test_a_log_is_summed_up_on_standard_error(command, files):
    rows = "".join(f"{row},7,{row / 20},0,0,1\n" for row in range(40))
    (files / "tracks.csv").write_text("frame,id,x,y,z,wind\n" + rows)
    for line in ("convert tracks.csv --out out.csv", "predict model.npz tracks.csv"):
        printed = command(f"{line} --rate 10")
        assert "3.9 s at 10 Hz, across 1.95 x 0.00 x 0.00 m, at 0.5 m/s on average" in printed.err
        assert "Hz" not in printed.out
