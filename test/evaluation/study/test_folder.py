import numpy as np
import pytest

from prs_ros.core.errors import PrsError
from prs_ros.evaluation.study.folder import StudyFolder


def test_a_study_is_resumed_only_with_its_own_settings(tmp_path):
    folder = StudyFolder(tmp_path / "new" / "study")
    folder.claim({"seed": 0})
    folder.save("sca", 3, {"grams": np.eye(2)})
    with pytest.raises(PrsError, match="repeat its settings"):
        folder.claim({"seed": 1})
    folder.claim({"seed": 0})
    assert [folder.has("sca", number) for number in (2, 3)] == [False, True]
    np.testing.assert_array_equal(folder.load("sca", 3, "grams"), np.eye(2))


@pytest.mark.parametrize("name", [".", "results.csv"])
def test_other_files_are_left_alone(tmp_path, name):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(PrsError, match="neither a study nor an empty folder"):
        StudyFolder(tmp_path / name).claim({})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("kept", [0, 3, 200])
def test_a_damaged_piece_is_named(tmp_path, kept):
    folder = StudyFolder(tmp_path)
    folder.save("test", 0, {"states": np.zeros(100)})
    (piece,) = tmp_path.rglob("*.npz")
    piece.write_bytes(piece.read_bytes()[:kept])
    with pytest.raises(PrsError, match=r"test-0000\.npz is damaged"):
        folder.load("test", 0, "states")
