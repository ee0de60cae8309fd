import math
from datetime import date

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import solve_ivp
from scipy.stats import genextreme, norm

from drivers.errors import InputError
from drivers.formats.text import decode_text
from drivers.gpstime import GpsTime
from monitor.analysis.studies.derivation import Residuals, derive, read_profiles, read_residuals
from monitor.analysis.studies.raytrace import Profile, closed_form_m, standard_profile, trace
from monitor.analysis.studies.seasonal_fit import Gev
from monitor.cli import main
from monitor.geometry.frames import Place
from monitor.ranging.atmosphere import Zenith
from monitor.ranging.troposphere import K_1E7, SEASONAL, SeasonalTable, mapping, zenith_delays_m
from monitor.settings import Settings
from monitor.settings.models import RangingSettings

CURVE_MM = (20.9, 7.0, 2.5, 2.0, 0.7)
# The 37 pressure levels of the ERA reanalyses.
LEVELS_HPA = [
    *range(1000, 750, -25),
    *range(750, 250, -50),
    *range(250, 75, -25),
    70,
    50,
    30,
    20,
    10,
    7,
    5,
    3,
    2,
    1,
]
CSV = "date,lat_deg,hydrostatic_m,wet_m\n2020-01-02,47.125,0.012,-0.034\n2020-01-13,47.125,-0.005,0.12\n"


def generated(years, a_day, swing_mm=0.0):
    day = np.repeat(np.arange(10_957, 10_957 + round(365.25 * years)), a_day)
    x = 2 * np.pi * ((day - 10_957) % 365.25 + 1) / 365.25
    sigma_mm = np.dot(CURVE_MM, [x**0, np.cos(x), np.sin(x), np.cos(2 * x), np.sin(2 * x)])
    noise = np.random.default_rng(1).standard_normal((2, len(day)))
    return Residuals(day, np.full(len(day), 47.5), 1e-3 * (sigma_mm * noise + swing_mm * np.cos(x)))


def weather(lat_deg, surface_k, surface_vapour_hpa, levels_hpa):
    """Moist air in balance, integrated here with a gravity formula of its own."""

    def air(height_m):
        return max(surface_k - 0.0065 * height_m, 210.0), surface_vapour_hpa * math.exp(-height_m / 2000)

    def rise(pressure_hpa, height_m):
        (temperature_k, vapour_hpa), cos2 = air(height_m[0]), math.cos(math.radians(2 * lat_deg))
        gravity = 9.8062 * (1 - 0.00264 * cos2) * (1 - 3.14e-7 * height_m[0])
        return [-287.054 * temperature_k / (gravity * (pressure_hpa - 0.378 * vapour_hpa))]

    heights_m = solve_ivp(rise, (levels_hpa[0], levels_hpa[-1]), [120.0], t_eval=levels_hpa, rtol=1e-8).y[0]
    return Profile(lat_deg, heights_m, np.array(levels_hpa, float), *np.array([air(h) for h in heights_m]).T)


@pytest.mark.parametrize("levels", [37, 27], ids=["to 1 hPa", "to 100 hPa"])
@pytest.mark.parametrize("climate", [(0.0, 303.0, 32.0), (47.0, 285.0, 10.0), (-80.0, 245.0, 0.5)])
def test_the_zenith_ray_matches_the_hydrostatic_closed_form(climate, levels):
    profile = weather(*climate, LEVELS_HPA[:levels])
    ray = trace(profile)
    assert ray.hydrostatic_m == pytest.approx(closed_form_m(climate[0], 120.0, 1000.0), abs=0.003)
    mean_k = climate[1] - 0.0065 * 2120  # one scale height above the antenna
    assert ray.wet_m == pytest.approx(0.382 * profile.vapour_hpa[0] * 2000 / mean_k**2, rel=0.02)


def test_a_low_ray_bends_and_lengthens_as_published():
    ray = trace(standard_profile(45.0), math.radians(10))
    # Bennett's formula gives 5.4 minutes of arc at 10°, for air a little denser than this.
    assert 60 * (10 - math.degrees(ray.vacuum_el_rad)) == pytest.approx(5.3, abs=0.25)
    assert ray.hydrostatic_m == pytest.approx(2.307 * mapping(ray.vacuum_el_rad), rel=0.01)


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.3])
def test_the_extreme_value_fit_recovers_scipys_law(shape):
    law = genextreme(shape, 5.0, 0.7)
    fit = Gev.fit(law.rvs(20_000, random_state=1))
    assert fit == pytest.approx((5.0, 0.7, shape), abs=0.02)
    assert fit.return_level(25) == pytest.approx(law.isf(1 / 25), rel=0.01)


@pytest.mark.parametrize("a_day", [2, 40])
def test_the_seasonal_fit_recovers_the_generating_parameters(a_day):
    table = derive(generated(17, a_day)).table
    for [band] in (table.hydrostatic, table.wet):
        assert band[:2] == (40, 50)
        assert band[3:8] == pytest.approx(CURVE_MM, abs=1.2 / math.sqrt(a_day))
        assert band.sigma_n_max == pytest.approx(norm.isf(1 / (25 * 365 * a_day)) / K_1E7, rel=0.1)


def test_the_offset_is_the_extreme_of_the_daily_mean():
    [band] = derive(generated(17, 100, swing_mm=30.0)).table.wet
    assert 30 < band.delta0_mm < 30 + 4.5 * 30 / math.sqrt(100)


def test_too_little_data_gives_no_table():
    for residuals in (generated(4, 4), generated(17, 1)):
        table, _, [why] = derive(residuals)
        assert table is None
        assert "40° to 50°" in why


@pytest.mark.parametrize(
    "saved",
    [
        ("Residuals, 2020;;;\r\n;;;\r\n" + CSV.replace(",", ";").replace(".", ",")).encode("utf-8-sig"),
        CSV.replace(",", "\t").replace("lat_deg", "Lat (deg)").encode("utf-16"),
        CSV.replace("2020-01-02", "02.01.2020 06:00").replace("2020-01-13", "13.01.2020").encode(),
        CSV.replace("2020-01-02", "1/2/2020").replace("2020-01-13", "1/13/2020").encode(),
        CSV.replace("0.012", '"0,012"').replace("47.125", '"47,125"').replace("-0.034", "-34e-3")
        .replace("-0.005,0.12", '"−0,005","0,12"').encode(),
    ],
)  # fmt: skip
def test_a_spreadsheets_residuals_read_the_same(saved):
    found = read_residuals(decode_text(saved), "r.csv")
    assert found.table().rows == [("2020-01-02", 47.125, 0.012, -0.034), ("2020-01-13", 47.125, -0.005, 0.12)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("2020-01-02", "01/02/2020").replace("2020-01-13", "01/03/2020"), "line 2.*ambiguous"),
        ("date;lat_deg;hydrostatic_m;wet_m\n2020-01-02;47,125;0;0\n", "'47,125' is ambiguous"),
        (CSV.replace("0.12", "0,12"), "line 3.*5 fields"),
        (CSV.replace("0.12", "120"), "line 3.*unit"),
        (CSV.replace("0.12", "#N/A"), "line 3.*wet_m"),
        (CSV.replace("2020-01-13", "43843"), "line 3.*YYYY-MM-DD"),
        (CSV.replace("wet_m", "zwd"), "no column wet_m"),
    ],
)
def test_what_cannot_be_read_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read_residuals(text, "r.csv")


def test_a_table_survives_a_spreadsheet():
    assert SeasonalTable.parse(SEASONAL.csv_text().replace(",", ";").replace(".", ",")) == SEASONAL


def study(*arguments):
    return CliRunner().invoke(main, ["study", "troposphere", "--jobs", "1", *map(str, arguments)])


def test_the_command_fits_a_table_that_loads(tmp_path):
    residuals = generated(5, 2)
    (tmp_path / "r.csv").write_text(residuals.table().csv_text())
    ran = study("--residuals", tmp_path / "r.csv", "-o", tmp_path)
    assert ran.exit_code == 0, ran.output
    table = SeasonalTable.parse((tmp_path / "table.csv").read_text())
    assert table.wet[0] == pytest.approx(derive(residuals).table.wet[0], abs=0.01)
    zenith = Zenith(Settings(ranging=RangingSettings(troposphere_table=str(tmp_path / "table.csv"))))
    _, sigma_m = zenith.at(Place.at(47.0, 19.0, 0.0), GpsTime.noon_of(date(2024, 1, 31)))
    assert sigma_m == table.zenith_sigma_m(47.0, 31) != SEASONAL.zenith_sigma_m(47.0, 31)


def test_profiles_become_residuals_and_no_input_is_overwritten(tmp_path):
    profile, path = weather(47.0, 285.0, 10.0, LEVELS_HPA), tmp_path / "residuals.csv"
    levels = ["2021-06-01T12:00,47,19," + ",".join(map(str, level)) for level in np.transpose(profile[1:])]
    header = "date,lat_deg,lon_deg,height_m,pressure_hpa,temperature_k,vapour_hpa"
    path.write_text(text := "\n".join([header, *reversed(levels)]))
    assert "would be overwritten" in study("--profiles", path, "-o", tmp_path).output
    ran = study("--profiles", path, "-o", tmp_path / "out")
    assert "is not fitted" in ran.stderr
    found = read_residuals((tmp_path / "out/residuals.csv").read_text(), "")
    model_m = zenith_delays_m(47.0, 120.0, date(2021, 6, 1).timetuple().tm_yday)
    assert found.delay_m[:, 0] == pytest.approx(np.subtract(trace(profile)[:2], model_m), abs=1e-5)
    with pytest.raises(InputError, match="repeats a height"):
        read_profiles(f"{text}\n{levels[0]}", "p.csv")
