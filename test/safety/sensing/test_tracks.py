import numpy as np

from prs_ros.safety.sensing.tracks import Tracks


def test_people_who_pass_close_by_keep_their_names_in_any_order():
    tracks, rng, names = Tracks(), np.random.default_rng(0), set()
    for time in np.arange(0, 4, 0.1):
        places = np.array([1.4 * (time - 2) + 0.1j, 1.4 * (2 - time) - 0.1j, 3j])
        order, noise = rng.permutation(3), 0.02 * rng.standard_normal((3, 2)) @ (1, 1j)
        names |= set(zip(order, tracks.name(time, (places + noise)[order]), strict=True))
    assert len(names) == len({name for _, name in names}) == 3


def test_the_best_pairing_wins_over_the_nearest_pair():
    tracks = Tracks()
    first = tracks.name(0.0, np.array([0.0, 0.5 + 0j]))
    assert tracks.name(0.1, np.array([0.3, 0.8 + 0j])) == first


def test_a_track_outlasts_a_missed_detection_but_not_a_leap_or_a_long_wait():
    tracks, here = Tracks(), np.array([1 + 1j])
    first = tracks.name(0.0, here)
    assert tracks.name(0.1, here[:0]) == []
    assert tracks.name(0.2, here) == first
    assert tracks.name(0.3, here + 2) != first
    assert tracks.name(1.0, here) != first
