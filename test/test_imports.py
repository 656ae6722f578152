"""What the source imports: in one direction only, and exactly what the package declares."""

import ast
import re
import sys
from functools import cache
from importlib.util import resolve_name
from xml.etree import ElementTree

import pytest

ORDER = [
    *("core", "sets", "density", "estimators", "fitting", "prediction", "safety"),
    *("planning", "logs", "runtime", "sim", "evaluation", "ros", "cli"),
]
MOST_MODULES = 13
# For each module, its name on PyPI and its rosdep key, if it has one.
LIBRARIES = {
    "backports": ("backports.zstd", None),
    "casadi": ("casadi", "casadi-pip"),
    "charset_normalizer": ("charset-normalizer", None),
    "contourpy": ("contourpy", None),
    "cvxpy": ("cvxpy", "python3-cvxpy-pip"),
    "joblib": ("joblib", "python3-joblib"),
    "lz4": ("lz4", None),
    "matplotlib": ("matplotlib", "python3-matplotlib"),
    "numba": ("numba", "python3-numba"),
    "numpy": ("numpy", "python3-numpy"),
    "openpyxl": ("openpyxl", "python3-openpyxl"),
    "PIL": ("pillow", "python3-pil"),
    "pymap3d": ("pymap3d", None),
    "pyulog": ("pyulog", None),
    "rich": ("rich", "python3-rich"),
    "rosbags": ("rosbags", "python3-rosbags-pip"),
    "scipy": ("scipy", "python3-scipy"),
    "shapely": ("shapely", "python3-shapely"),
    "skimage": ("scikit-image", "python3-skimage"),
    "typer": ("typer", "python3-typer"),
    "yaml": ("pyyaml", "python3-yaml"),
}
OPTIONAL = {"distributed", "pymavlink"}
STANDARD = {*sys.stdlib_module_names, "compression", "prs_ros"}  # compression: from Python 3.14
ROS = re.compile(r"rclpy|\w+_(msgs|srvs|interfaces)|tf2_\w+|launch(_ros)?|(ament|rosidl)_\w+")


@cache
def imports(root, pattern):
    """Pairs of a file's path, in parts, and the dotted name of anything that it imports."""
    found = []
    for path in root.glob(pattern):
        parts = path.relative_to(root).parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found += [(parts, alias.name) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                found += [(parts, f"{base}.{alias.name}") for alias in node.names]
    assert found
    return found


def packages(root, *patterns):
    names = {name for pattern in patterns for _, name in imports(root, pattern)}
    return {name.split(".")[0] for name in names} - STANDARD


def test_every_folder_is_a_layer(root):
    assert {path.parent.name for path in root.glob("prs_ros/*/*.py")} == set(ORDER)


def test_every_folder_is_small_and_says_what_it_holds(root):
    for folder in {path.parent for path in root.glob("prs_ros/**/*.py")}:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text())), folder
        assert len(list(folder.glob("[!_]*.py"))) <= MOST_MODULES, folder


@pytest.mark.parametrize("layer", ORDER)
def test_imports_point_one_way(root, layer):
    wrong = [
        (file, name)
        for file, name in imports(root, f"prs_ros/{layer}/**/*.py")
        if name.startswith("prs_ros.") and name.split(".")[1] not in ORDER[: ORDER.index(layer) + 1]
    ]
    assert not wrong


def test_only_the_ros_layer_imports_ros(root):
    everything = imports(root, "prs_ros/**/*.py")
    assert {file[1] for file, name in everything if ROS.fullmatch(name.split(".")[0])} == {"ros"}


def test_setup_py_requires_what_is_imported(root):
    nodes = ast.walk(ast.parse((root / "setup.py").read_text()))
    listed = next(node.value for node in nodes if getattr(node, "arg", "") == "install_requires")
    required = {re.match(r"[\w.-]+", line)[0] for line in ast.literal_eval(listed)}
    used = packages(root, "prs_ros/**/*.py", "examples/*.py")
    imported = {name for name in used if not ROS.fullmatch(name)}
    assert imported - OPTIONAL == set(LIBRARIES)
    assert required == {on_pypi for on_pypi, _ in LIBRARIES.values()}


def test_package_xml_depends_on_what_is_imported(root):
    declared = {
        element.text for element in ElementTree.parse(root / "package.xml").iter("exec_depend")
    }
    of_ros = set(filter(ROS.fullmatch, packages(root, "prs_ros/**/*.py", "launch/*.py")))
    assert declared == {"ros2launch", *of_ros, *(key for _, key in LIBRARIES.values() if key)}
