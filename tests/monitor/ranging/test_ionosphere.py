import numpy as np
import pytest

from monitor.geometry.frames import Place, ecef_from_geodetic
from monitor.ranging import ntcm
from tests.recordings import results

HIGH_ACTIVITY = 236.831641, -0.39362878, 0.00402826613


# From the validation table of the NTCM-G Ionospheric Model Description, for day 105.
@pytest.mark.parametrize(
    ("utc_h", "receiver", "satellite", "tecu"),
    [
        (0, (82.49, -62.34, 78.11), (54.29, 8.23, 20281546.18), 33.7567),
        (12, (5.25, -52.81, -25.76), (-40.74, -102.83, 20153844.84), 194.4159),
    ],
)
def test_ntcm_g_gives_the_published_values(utc_h, receiver, satellite, tecu):
    place = Place.at(*receiver)
    east, north, up = place.offset_enu_m(ecef_from_geodetic(*satellite))[:, None]
    angles = *np.radians(receiver[:2]), np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))
    assert ntcm.delay_m(HIGH_ACTIVITY, *angles, utc_h, 105) == pytest.approx(tecu * 0.162372, rel=1e-4)


def test_a_cold_start_has_galileos_model_within_seconds():
    assert results("coldstart")[20].details == {"levels": "measured", "ionosphere": "ntcm_g"}
    assert np.median([r.vpl_m for r in results("coldstart") if r.vpl_m]) < 108


def test_a_stream_with_no_coefficients_says_so():
    assert results("str17")[-1].details["ionosphere"] == "none"
