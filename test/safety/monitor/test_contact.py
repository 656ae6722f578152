import numpy as np
import pytest
from safety.tubes import box, discs

from prs_ros.safety.monitor.contact import look_ahead, smallest_clear_risk
from prs_ros.safety.regions import polygon_regions

RADIUS = 0.2


def walls(*boxes):
    return [polygon_regions([box(*each)]) for each in boxes]


def test_the_first_contact_counts_the_body_and_the_nearest_layer():
    outlook = look_ahead(discs(), walls((1.8, -1, 2, 1), (1.0, -1, 1.1, 1)), RADIUS)
    # The front reaches x = 1 when the centre is at 1 - 0.2 - 0.05, between 0.7 and 0.8 s.
    assert outlook.first_contact() == 7
    assert look_ahead(discs(), [], RADIUS).first_contact() is None


@pytest.mark.parametrize(
    ("room", "risk"), [(0.11, 0.01), (0.09, 0.05), (0.06, 0.1), (0.03, 0.3), (0.02, 1.0)]
)
def test_the_smallest_clear_risk_rises_as_a_wall_closes_in(room, risk):
    assert smallest_clear_risk(discs(), walls((-9, RADIUS + room, 9, 9)), RADIUS) == risk


@pytest.mark.parametrize(
    ("prediction", "leaves"),
    [
        (discs(velocity=(-0.3, 0.0)), True),
        (discs(velocity=(0.3, 0.0)), False),
        (discs(velocity=(0.0, 0.0)), False),
        (discs(velocity=(0.0, 0.5)), False),
        (discs(velocity=(-0.1, 0.0), size=np.linspace(0.05, 0.9, 20)), False),
    ],
    ids=["back", "forward", "parked", "along", "spreading"],
)
def test_only_a_way_out_is_excused(prediction, leaves):
    outlook = look_ahead(prediction, walls((0.15, -9, 1, 9)), RADIUS)
    assert outlook.first_contact() == 0
    assert (outlook.leaving > 0) == leaves


def test_a_robot_outside_its_fence_may_come_back_but_not_go_on():
    fence = [polygon_regions(keep_in=box(1, -9, 9, 9))]
    assert look_ahead(discs(velocity=(0.3, 0.0)), fence, RADIUS).leaving == 20
    assert look_ahead(discs(velocity=(-0.3, 0.0)), fence, RADIUS).leaving == 0


def test_the_far_side_of_a_thin_wall_is_no_way_out():
    through = discs(velocity=(5.0, 0.0))
    assert look_ahead(through, walls((0.1, -9, 0.11, 9)), RADIUS).leaving == 0


def test_a_way_out_does_not_excuse_the_next_wall():
    outlook = look_ahead(discs((-1.0, 0.0)), walls((0.15, -9, 1, 9), (-2, -9, -1, 9)), RADIUS)
    assert outlook.first_contact(skip=outlook.leaving) == 7


@pytest.mark.parametrize("order", [1, -1])
def test_gaps_are_tight_within_the_margin_for_every_layer_wherever_it_was_moved(order):
    near = polygon_regions([box(0, -9, 1, 9)]).moved(0, 0.31, np.pi / 2)
    outlook = look_ahead(discs(), [near, *walls((50, -9, 51, 9))][::order], RADIUS, within=0.1)
    assert outlook.gaps == pytest.approx(0.31 - RADIUS - 0.05, abs=0.002)


def test_a_point_robot_touches_at_a_gap_of_zero():
    assert look_ahead(discs(), walls((1.0, -1, 1.1, 1)), 0.0).first_contact() == 9


def test_the_first_piece_starts_at_the_robot_and_not_at_a_set_about_it():
    outlook = look_ahead(discs((10.0, 0.0), size=0.5), walls((-1, -9, -0.3, 9)), RADIUS)
    assert outlook.first_contact() is None


def test_a_way_out_ends_where_it_turns_back_or_is_clear():
    wall, swinging = walls((0.15, -9, 1, 9)), discs((0.0, 0.0), size=0.01)
    swinging.sets.centers[:, 0] = np.interp(np.arange(20), [0, 4, 9], [-0.01, -0.05, 0.0])
    assert 4 <= look_ahead(swinging, wall, RADIUS).leaving <= 7
    assert look_ahead(discs((-0.3, 0.0)), wall, RADIUS).leaving == 4
