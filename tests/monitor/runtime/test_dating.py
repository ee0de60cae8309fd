from drivers.gpstime import WEEK_S, GpsTime
from drivers.links.base import LinkState
from monitor.runtime.dating import LiveDate
from tests.monitor.runtime.harness import MSM, epochs, rtcm_frames, rtcm_type

THEN = GpsTime(2009, 604_218.0)
FIRST = 1  # the decoder gives a stream's first epoch together with its second
UP = LinkState(True, "receiving data")


def hints(date, wanted=MSM):
    pieces = [b"".join(f for f in rtcm_frames(piece) if rtcm_type(f) in wanted) for piece in epochs()[:40]]
    return [(number, near) for number, piece in enumerate(pieces) if (near := date.after(piece))]


def test_a_stream_that_agrees_with_the_clock_is_dated_at_once_and_after_every_outage():
    now = [THEN]
    date = LiveDate(GpsTime(1500, 0.0), aid=False, clock=lambda: now[0])
    assert hints(date) == [(FIRST, THEN)]
    now[0] += 3 * WEEK_S
    assert date.after(UP) == now[0]


def test_one_that_disagrees_first_has_time_to_date_itself():
    wrong = GpsTime(2400, 200_000.0)
    assert hints(LiveDate(None, aid=False, clock=lambda: wrong)) == [(FIRST + 31, wrong)]


def test_one_that_disagrees_takes_the_date_of_a_file_and_keeps_it():
    date = LiveDate(THEN, aid=False, clock=lambda: GpsTime(2400, 200_000.0))
    assert hints(date) == [(FIRST, THEN)]
    assert date.after(UP) is None


def test_a_stream_of_ephemerides_takes_the_clock():
    assert hints(LiveDate(None, aid=True, clock=lambda: THEN), wanted=(1019,)) == [(0, THEN)]
