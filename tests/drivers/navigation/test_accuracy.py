import math

import pytest

from drivers.navigation.accuracy import sisa_index, sisa_m, ura_index, ura_m


@pytest.mark.parametrize(
    ("index", "metres"),
    [
        (0, 0.0),
        (49, 0.49),
        (50, 0.5),
        (74, 0.98),
        (75, 1.0),
        (99, 1.96),
        (107, 3.12),
        (125, 6.0),
        (126, None),
    ],
)
def test_sisa_at_the_ends_of_each_range(index, metres):
    assert sisa_m(index) == metres


def test_nominal_ura_maps_to_the_upper_edge():
    nominal_m = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, 16, 32, 4096, 8192)
    assert [ura_m(ura_index(m)) for m in nominal_m] == [2.4, 3.4, 4.85, 6.85, 9.65, 13.65, 24, 48, 6144, None]


def test_indices_survive_metres():
    assert [ura_index(ura_m(index)) for index in range(16)] == list(range(16))
    assert [sisa_index(sisa_m(index)) for index in range(126)] == list(range(126))


@pytest.mark.parametrize("metres", [None, -1.0, math.nan, math.inf])
def test_no_prediction(metres):
    assert (ura_index(metres), sisa_index(metres)) == (15, 255)
