import pytest

from prs_ros.core.errors import PrsError
from prs_ros.logs.log import ReadOptions
from prs_ros.logs.tables.columns import Column, listed
from prs_ros.logs.tables.layout import find_layout


def roles(header, **columns):
    parsed = [Column.parse(index, text) for index, text in enumerate(header.split(","))]
    found = find_layout(parsed, ReadOptions(columns=columns)).roles
    return {role: (column.text, column.unit) for role, column in found.items()}


@pytest.mark.parametrize(
    ("text", "key", "unit"),
    [
        (" Pos X (mm) ", "pos.x", "mm"),
        ("t/s", "t", "s"),
        ("time [µs]", "time", "us"),
        ("Yaw in deg", "yaw", "deg"),
        ("vx_m_s", "vx", "m/s"),
        ("position[0]", "position.0", ""),
    ],
)
def test_a_name_is_split_from_its_unit(text, key, unit):
    assert Column.parse(0, text) == Column(0, text.strip(), key, unit)


def test_only_whole_names_match():
    assert roles("t,acc_x,setpoint_x,x_max,px,id").keys() == {"t", "x"}


def test_a_roles_own_name_wins_and_other_ties_are_asked_about():
    assert roles("time,t,px,x") == {"t": ("t", ""), "x": ("x", "")}
    with pytest.raises(PrsError, match=r"px \(number 2\), pos_x \(number 3\).*--columns x=COLUMN"):
        roles("t,px,pos_x")


def test_columns_are_given_by_name_or_number_with_a_unit():
    found = roles("Zeit,Ost,Nord,x", t="zeit(ms)", x="Ost", y="3(mm)")
    assert found == {"t": ("Zeit", "ms"), "x": ("Ost", ""), "y": ("Nord", "mm")}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": "east"}, "no column 'east'; choose from t, a, a"),
        ({"x": "a"}, "columns 2 and 3 are both called 'a'"),
        ({"speed": "t"}, "cannot set 'speed'; choose from episode, t, x"),
    ],
)
def test_a_wrong_mapping_is_refused(columns, message):
    with pytest.raises(PrsError, match=message):
        roles("t,a,a", **columns)


def test_a_list_of_names_is_printable_and_short():
    assert listed(["a\x1b", "b", "c"], most=2) == "a, b and 1 more"
