import math

import numpy as np

from prs_ros.safety.sensing.cells import CellFilter


def grid(*cells):
    values = np.zeros((10, 10), np.int8)
    for cell in cells:
        values[cell] = 100
    return values


def kept(cell_filter, *cells, pose=(0.0, 0.0, 0.0)):
    return list(map(tuple, np.argwhere(cell_filter(grid(*cells), 65, 0.1, pose)).tolist()))


def test_a_lone_cell_counts_in_the_first_grid_and_once_it_has_stayed():
    cell_filter = CellFilter()
    assert kept(cell_filter, (0, 0)) == [(0, 0)]
    assert kept(cell_filter, (2, 6), (7, 7), (8, 8)) == [(7, 7), (8, 8)]
    assert kept(cell_filter, (2, 6), (5, 0)) == [(2, 6)]


def test_a_cell_has_stayed_if_its_place_has_while_the_grid_rolls_and_turns():
    cell_filter = CellFilter()
    kept(cell_filter, (2, 6))
    assert kept(cell_filter, (2, 2), (2, 6), pose=(0.4, 0.0, 0.0)) == [(2, 2)]
    assert kept(cell_filter, (3, 2), (9, 9), pose=(1.0, 0.0, math.pi / 2)) == [(3, 2)]
