import numpy as np
import pytest

from prs_ros import Dataset, Episode, PrsError

PATH = np.zeros((5, 2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Episode(np.zeros(5)), "one row per step"),
        (lambda: Episode(PATH, np.zeros((4, 1))), "each of the 5 states"),
        (lambda: Episode(PATH + np.nan, name="a"), "episode a holds NaN"),
        (lambda: Dataset([Episode(PATH)], 0, ("x", "y")), "positive number of seconds"),
        (lambda: Dataset([Episode(PATH)], 1, ("x", "x")), "repeat a name"),
        (lambda: Dataset([Episode(PATH)], 1, ("x", "y"), ("wind",)), "name each column"),
    ],
)
def test_bad_data_is_refused_with_the_fix(make, message):
    with pytest.raises(PrsError, match=message):
        make()
