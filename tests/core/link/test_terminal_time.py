import erfa
import numpy as np
import pytest

from lighttime.core.campaign.model import Campaign
from lighttime.core.constants import DAY_S, L_G, PS, C
from lighttime.core.errors import InputError
from lighttime.core.link.scene import Scene
from lighttime.core.link.terminal_time import instant_at, reading_at
from lighttime.core.records.legs import Direction, Leg
from lighttime.core.time.instant import Instant, Scale
from lighttime.core.time.utc import parse_utc

EPOCH = "2020-03-01"
NEXT_DAY_PS = parse_utc(EPOCH) + DAY_S * PS
BOULDER = {"latitude_deg": 40.0, "longitude_deg": -105.26, "height_m": 1650}
GPS = {"epoch": EPOCH, "position_m": (26_561_750.0, 0, 0), "velocity_m_s": (0, 2221.9, 3173.3)}


@pytest.fixture(scope="module")
def scene():
    stations = {"steered": BOULDER, "free": BOULDER | {"keeps": "proper_time"}}
    targets = {"lander": {"body": "mars", "place": {"latitude_deg": 0, "longitude_deg": 0}}, "gps": {"state": GPS}}
    return Scene(Campaign.model_validate({"epoch": EPOCH, "stations": stations, "targets": targets}))


@pytest.mark.parametrize("terminal", ["steered", "free", "lander", "gps"])
@pytest.mark.parametrize("scale", Scale)
def test_a_reading_is_found_again_from_its_instant(scene, terminal, scale):
    instant = instant_at(scene, terminal, NEXT_DAY_PS + 7, scale)
    assert (instant.scale, reading_at(scene, terminal, instant)) == (scale, NEXT_DAY_PS + 7)


def test_each_clock_gains_what_is_known_of_its_kind(scene):
    def gained_s(terminal):
        return (reading_at(scene, terminal, Instant.from_reading(NEXT_DAY_PS)) - NEXT_DAY_PS) / PS

    assert gained_s("steered") == 0
    assert gained_s("free") / DAY_S == pytest.approx(1.8e-13, abs=1e-15)  # as NIST corrects its own clocks
    assert gained_s("gps") == pytest.approx(4.4647e-10 * DAY_S, abs=1e-8)


def test_a_stations_tdb_holds_its_place(scene):
    tt, site = Instant.from_reading(NEXT_DAY_PS), scene.station("steered")
    x, y, z = site.position_m / 1e3
    term_s = erfa.dtdb(*tt.julian_date, 0, site.longitude_rad, np.hypot(x, y), z) - erfa.dtdb(
        *tt.julian_date, 0, 0, 0, 0
    )
    at_station = instant_at(scene, "steered", NEXT_DAY_PS, Scale.TDB)
    at_geocentre = instant_at(scene, "lander", reading_at(scene, "lander", tt), Scale.TDB)
    assert abs(term_s) > 1e-7
    assert at_station - at_geocentre == pytest.approx(term_s, abs=3e-9)
    tcg = instant_at(scene, "steered", NEXT_DAY_PS, Scale.TCG)
    assert (tcg.ps - tt.ps) / PS == pytest.approx(L_G * (tt.seconds + 725_803_168), abs=1e-8)


def test_a_free_clock_shows_in_the_legs_of_its_station(scene):
    def longer_s(direction):
        free, steered = (scene.delay_model(Leg(name, "gps", direction)) for name in ("free", "steered"))
        return (free(NEXT_DAY_PS // PS, np.zeros(1)) - steered(NEXT_DAY_PS // PS, np.zeros(1)))[0]

    gained_s = 9.8 * 1650 / C**2 * DAY_S
    assert (longer_s(Direction.DOWN), -longer_s(Direction.UP)) == pytest.approx((gained_s, gained_s), rel=1e-3)
    assert longer_s(Direction.ROUND_TRIP) == pytest.approx(0, abs=1e-12)


def test_a_free_clock_needs_an_epoch():
    scene = Scene(Campaign.model_validate({"stations": {"free": BOULDER | {"keeps": "proper_time"}}}))
    with pytest.raises(InputError, match="free keeps its proper time, so the campaign needs an `epoch`"):
        scene.station("free")
