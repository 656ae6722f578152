from dataclasses import dataclass

import pytest

from prs_ros.core.errors import PrsError
from prs_ros.runtime.parameters import parameter, updated


@dataclass(frozen=True)
class Settings:
    rate: float = parameter(2.0, "A rate.", low=1, high=10)
    count: int = parameter(1, "A count.", low=0)
    mode: str = parameter("a", "A mode.", choices=("a", "b"))
    gains: tuple[float, ...] = parameter((), "Gains.")
    point: tuple[float, float] = (0.0, 0.0)


def test_whole_and_decimal_numbers_stand_for_each_other():
    settings = updated(Settings(), {"rate": 3, "count": 4.0, "gains": [1, 2.5], "other": 1})
    assert settings == Settings(rate=3.0, count=4, gains=(1.0, 2.5))
    assert (type(settings.rate), type(settings.count)) == (float, int)
    assert type(settings.gains[0]) is float


@pytest.mark.parametrize(("value", "gains"), [("", ()), (None, ()), (0, (0.0,))])
def test_a_lone_value_is_a_list(value, gains):
    assert updated(Settings(gains=(9.0,)), {"gains": value}).gains == gains


@pytest.mark.parametrize(
    ("name", "value", "fix"),
    [
        ("rate", 11, "1 to 10"),
        ("rate", float("nan"), "a finite number"),
        ("rate", True, "a finite number"),
        ("rate", None, "a finite number"),
        ("count", 1.5, "a whole number"),
        ("count", -1, "0 or more"),
        ("mode", "c", "one of a, b"),
        ("gains", ["x"], "a finite number"),
        ("point", [1], "2 values"),
    ],
)
def test_a_bad_value_is_refused_with_its_fix(name, value, fix):
    with pytest.raises(PrsError, match=f"parameter {name} .*; give {fix}"):
        updated(Settings(), {name: value})
