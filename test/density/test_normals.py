import numpy as np
from scipy.special import ndtri

from prs_ros.density.normals import random_bits, standard_normals


def test_the_bits_are_splitmix64_s():
    words = random_bits(np.uint64(0), 4).view(np.uint64)
    assert words.tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_each_pattern_of_bits_gives_its_quantile():
    ranks = np.unique(np.geomspace(1, 2**31, 20_000).round()) - 1
    for bits, sign in ((ranks, 1), (-1 - ranks, -1)):
        wanted = sign * ndtri((ranks + 0.5) / 2**32)
        np.testing.assert_allclose(standard_normals(bits.astype(np.int32)), wanted, atol=2e-4)
