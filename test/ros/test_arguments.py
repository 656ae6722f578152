import pytest
import rclpy

from prs_ros.core.errors import PrsError
from prs_ros.ros.arguments import mend_arguments

FILE = """\
/**:
  ros__parameters:
    mixed: &twice [1, 2.5, 1e-3]
    again: *twice
    whole: [1, 2]
    flags: [true, false]
    axes: [x, y]
    none: []
    nested: [[0.4, 1], [-0.4, 0]]
    small: 1e-3
    text: "1"
    place: Zürich
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_rcl_reads_a_file_as_its_author_meant_it(module_ros, tmp_path, encoding):
    path = tmp_path / "params.yaml"
    path.write_text(FILE, encoding=encoding, newline="\r\n")
    arguments = ["--ros-args", "--params-file", str(path), "-p", "inline:=[3, 0.5]"]
    node = rclpy.create_node(
        "reader",
        context=module_ros.node.context,
        cli_args=mend_arguments(arguments, tmp_path),
        enable_rosout=False,
        automatically_declare_parameters_from_overrides=True,
    )
    values = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
    node.destroy_node()

    expected = {
        "mixed": [1.0, 2.5, 0.001],
        "again": [1.0, 2.5, 0.001],
        "whole": [1, 2],
        "flags": [True, False],
        "axes": ["x", "y"],
        "none": "",
        "nested": "[[0.4, 1], [-0.4, 0]]",
        "small": 0.001,
        "text": "1",
        "place": "Zürich",
        "inline": [3.0, 0.5],
    }
    assert {name: values[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("# nothing\n", "is empty"),
        ("# mine\n\nnode:\n  ros__parameters:\n    dt:\n", "line 5: dt has no value"),
        ("node:\n  ros__parameters:\n", "line 2: ros__parameters has no value"),
    ],
)
def test_a_missing_value_is_refused_with_the_file_s_own_line(tmp_path, text, said):
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(PrsError, match=said):
        mend_arguments(["--params-file", str(tmp_path / "params.yaml")], tmp_path)


def test_broken_yaml_is_refused_by_name(tmp_path):
    path = tmp_path / "params.yaml"
    path.write_text("node:\n\tros__parameters: {}\n")
    with pytest.raises(PrsError, match=r"params\.yaml, line 2"):
        mend_arguments(["--params-file", str(path)], tmp_path)
    with pytest.raises(PrsError, match="states is not valid YAML"):
        mend_arguments(["-p", "states:=[x, y"], tmp_path)
