"""The page in Chromium, served by one monitor and by `display`."""

import asyncio
import re
import signal
import threading
from contextlib import contextmanager

import msgspec
import pytest
from msgspec.structs import replace
from paho.mqtt.publish import multiple
from playwright.sync_api import expect

from monitor.outputs.base import Health, LinkHealth
from monitor.outputs.mqtt.address import BrokerAddress
from monitor.outputs.mqtt.output import MqttOutput
from monitor.outputs.payloads import StatusMessage
from monitor.outputs.web.output import WebOutput
from monitor.results import Advice, Assumptions, Notice, Severity, Status
from monitor.status.alerts import AlertLog
from tests.browser import browser, page  # noqa: F401 (fixtures)
from tests.monitor.runtime.harness import started
from tests.mosquitto import free_port, listening, mosquitto, wait_until  # noqa: F401 (a fixture)
from tests.samples import result, results, running

# ruff: noqa: F811 (fixtures)

MARKUP = "<img src=x onerror=alert(1)>"
LINKS = (LinkHealth(f"tcp://{MARKUP}", "receiver", True, False, MARKUP, 1000, 1234, 5),)
COUNT_BEEPS = """
window.beeps = 0;
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (...when) { window.beeps++; start.apply(this, when); };
"""


@contextmanager
def monitor(output):
    """Gives a function that publishes a result, and repeats it as the runtime does."""
    log = AlertLog()

    async def tick():
        while True:
            output.report(Health(LINKS))
            await asyncio.sleep(0.1)

    with running(output) as call:

        def show(one):
            call(output.publish, one, log.update(one))

        show.call = call
        ticking = call(asyncio.ensure_future, tick())
        try:
            yield show
        finally:
            call(ticking.cancel)


@pytest.fixture
def show(page):
    port = free_port()
    with monitor(WebOutput(str(port), "default", lambda url: None)) as show:
        show.url = f"http://127.0.0.1:{port}/"
        yield show
        page.goto("about:blank")


def test_every_status_has_its_word_symbol_colour_and_reason_and_a_tone_when_it_is_worse(page, show):
    show(result("available"))
    page.add_init_script(COUNT_BEEPS)
    page.goto(show.url)
    page.click("#tone")
    looks, beeps = set(), []
    for status in ("available", "caution", "unavailable", "alarm", "available"):
        one = result(status)
        show(one)
        expect(page.locator("#word")).to_have_text(status.upper())
        reason = "Every requirement is met" if status == "available" else one.notices[0].message
        assert page.inner_text("#reason") == reason
        fill = page.evaluate("getComputedStyle(document.querySelector('.lamp')).backgroundColor")
        looks.add((page.inner_html("#symbol"), fill))
        beeps.append(page.evaluate("beeps"))
        level = page.inner_text("#vpl .value")
        assert level == "–" if status == "alarm" else 0 <= float(level[:-2]) - one.vpl_m < 0.1
        assert ("OVER" in page.inner_text("#gauges")) == (status == "unavailable")
    assert [len(set(kind)) for kind in zip(*looks, strict=True)] == [4, 4]
    assert beeps[0] < beeps[1] < beeps[2] < beeps[3] == beeps[4]
    assert page.inner_text("#operation") == "LPV · ARAIM"
    assert "REPLAY" in page.inner_text("#marks")
    assert "INJECTED FAULT · G01:step=200" in page.inner_text("#marks")

    show(replace(result("available"), replay=False, assumptions=Assumptions()))
    expect(page.locator("#marks")).to_be_hidden()
    silence = Notice("no_data", Severity.WARNING, "No epochs are arriving")
    show(replace(result("unavailable"), time=None, notices=[silence]))
    expect(page.locator("#word")).to_have_text("NO DATA")
    assert (page.inner_text("#reason"), page.inner_text("#hpl .value")) == (silence.message, "–")


def test_a_frozen_monitor_gives_no_data_by_the_pages_own_timer_whatever_its_calendar_says(page, show):
    show(result("available"))
    page.add_init_script("Date.now = () => 1e12 - performance.now()")  # wrong, and running backwards
    page.goto(f"{show.url}#ground")
    expect(page.locator("#word")).to_have_text("AVAILABLE")
    thaw = threading.Event()
    show.call(lambda: asyncio.get_running_loop().call_later(0.01, thaw.wait, 60))
    try:
        expect(page.locator("#word")).to_have_text("NO DATA")
        assert "AVAILABLE" not in page.inner_text("body")
        assert page.locator("#sky .satellite").count() == 0
    finally:
        thaw.set()
    show(result("caution"))
    expect(page.locator("#word")).to_have_text("CAUTION")


def test_a_tablet_that_wakes_from_sleep_shows_no_data_until_there_is_news(page, show):
    show(result("available"))
    page.goto(show.url)
    expect(page.locator("#word")).to_have_text("AVAILABLE")
    for wake in (
        "document.dispatchEvent(new Event('visibilitychange'))",
        "const now = Date.now; Date.now = () => now() + 60000; dispatchEvent(new Event('resize'))",
    ):
        assert (
            page.evaluate(f"() => {{ {wake}; return document.getElementById('word').textContent }}")
            == "NO DATA"
        )
        expect(page.locator("#word")).to_have_text("AVAILABLE")


def test_the_ground_view_shows_everything_and_shows_text_as_text(page, show):
    last = result("caution")
    for one in results()[: results().index(last)]:
        show(one)
    marked = [replace(s, critical=s.id == "G03", signals=MARKUP) for s in last.satellites]
    services = {"sbas": replace(result("unavailable"), service="sbas"), "araim": last}
    notices = [Notice("x", Severity.CAUTION, MARKUP)]
    show(replace(last, satellites=marked, services=services, notices=notices, details={MARKUP: MARKUP}))
    page.goto(f"{show.url}#ground")
    expect(page.locator("#links")).to_contain_text("1,234 messages")
    for where in ("#reason", "#alerts", "#links", "#satellites", "#facts"):
        assert MARKUP in page.inner_text(where)
    assert page.locator("img").count() == 0
    assert page.locator("#sky .excluded").text_content() == "G01"
    assert page.locator("#sky .critical").text_content() == "G03"
    assert page.locator("#sky .used").count() == sum(s.used for s in marked) - 1
    assert page.locator("#sky .unused").count() > 0
    assert page.locator("#satellites tr").count() == len(marked) + 1
    assert page.locator("#services .chip").all_inner_texts() == ["UNAVAILABLE", "CAUTION"]
    assert "G01 is excluded" in page.inner_text("#alerts")
    for curve in ("#horizontal .level", "#vertical .level", "#vertical .error", "#risk .level"):
        assert page.get_attribute(curve, "d").count("L") > 70
    assert page.evaluate("scrollY") == 0


def test_the_longest_word_fits_and_the_cockpit_needs_no_scrolling_at_any_size(page, show):
    show(replace(result("unavailable"), hpl_m=888.8))
    page.goto(show.url)
    expect(page.locator("#word")).to_have_text("UNAVAILABLE")
    for view in ("cockpit", "ground"):
        page.click(f"#to-{view}")
        expect(page.locator("body")).to_have_attribute("data-view", view)
        expect(page.locator("#word")).to_have_text("UNAVAILABLE")
        for width, height in ((360, 740), (844, 390), (768, 1024), (1024, 768), (1920, 1080)):
            page.set_viewport_size({"width": width, "height": height})
            spilling = page.evaluate(
                "[...document.querySelectorAll('html, .lamp, .headline, .gauge, .value')]"
                ".filter((e) => e.scrollWidth > e.clientWidth).map((e) => e.className || e.tagName)"
            )
            assert spilling == [], (view, width)
            assert view == "ground" or page.evaluate("document.documentElement.scrollHeight") <= height, width
    day = page.evaluate("getComputedStyle(document.body).backgroundColor")
    page.click("#theme")
    page.reload()
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") != day


def test_the_page_follows_the_demo_and_recovers_when_a_monitor_comes_back(page):
    page.expected.append("net::ERR_")  # Chromium's own word on a server that is away, which can come late
    ports = "--web", free_port(), "--mqtt", f"embedded:{free_port()}"
    with started("demo", "--duration", 100, "--speed", 4, *ports) as process:
        port = int(re.fullmatch(rb"The page is at http://127.0.0.1:(\d+)/\n", process.stderr.readline())[1])
        page.goto(f"http://127.0.0.1:{port}/#ground")
        expect(page.locator("#word")).to_have_text("AVAILABLE")
        expect(page.locator("#marks")).to_contain_text("REPLAY")
        process.terminate()
        expect(page.locator("#word")).to_have_text("NO DATA")
        assert process.wait(20) == 0
    with monitor(WebOutput(str(port), "default", lambda url: None)) as show:
        show(result("caution"))
        expect(page.locator("#word")).to_have_text("CAUTION")
        page.goto("about:blank")


def test_display_shows_every_station_from_the_broker_alone(page, mosquitto):
    def publish(*messages):
        multiple([(f"gnss/{topic}", *rest) for topic, *rest in messages], "127.0.0.1", mosquitto.port)

    good = StatusMessage.of(result("available"), ())
    good.sent_at, good.valid_for_s = "2999-01-01T00:00:00.000Z", 1e9
    publish(
        ("ghost/status", msgspec.json.encode(good), 1, True),
        (f"{MARKUP}/status", b'{"status": "offline"}', 1, True),
        ("noise/status", b"\xff[", 1, True),
    )
    port, output = free_port(), MqttOutput(BrokerAddress.parse(mosquitto.url), "N 123", live=True)
    with started("display", "--mqtt", mosquitto.url, "--web", port) as process, monitor(output) as show:
        wait_until(lambda: listening(port))
        show(result("available"))
        page.goto(f"http://127.0.0.1:{port}/")
        expect(page.locator("#tally .chip")).to_have_text(["3 NO DATA", "1 AVAILABLE"])
        assert page.inner_text(".tile[data-state=available] b") == "N 123"
        assert MARKUP in page.locator(".tile b").all_inner_texts()
        publish(("noise/status", b"", 1, True))
        expect(page.locator(".tile")).to_have_count(3)
        page.fill("#filter", "n 12")
        page.click(".tile:visible")
        show(result("caution"))
        expect(page.locator("#sky .excluded")).to_have_text("G01")
        expect(page.locator("#alerts")).to_contain_text("G01 is excluded")

        mosquitto.stop()
        expect(page.locator("#word")).to_have_text("NO DATA")
        expect(page.locator(".lamp")).to_contain_text("Cannot reach the MQTT broker")
        mosquitto.start()
        expect(page.locator("#word")).to_have_text("CAUTION")
        page.goto("about:blank")
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 0
        assert b"Traceback" not in process.stderr.read()


def test_the_ladder_the_advice_and_spoofing_are_shown_and_no_level_is_clamped(page, show):
    for one in results()[40:55]:
        show(replace(one, hpl_m=300.0 if one is results()[45] else 20.0))
    advice = [Advice("lossy_link", MARKUP)]
    lost = replace(
        results()[55], status=Status.UNAVAILABLE, hpl_m=45.0, operations_met=["npa"], advice=advice
    )
    show(lost)
    page.goto(f"{show.url}#ground")
    expect(page.locator("#ladder")).to_have_text("LPV unavailable, NPA available")
    assert re.search(r"NPA\s\d+\.\d\s%", page.inner_text("#shares"))
    assert page.inner_text("#advice") == MARKUP
    assert page.text_content("#horizontal .off") == "▲ off the scale, up to 300.0 m"
    assert page.get_attribute("#horizontal .level", "d").count("M") == 2
    expect(page.locator("#spoofing")).to_be_hidden()
    show(replace(lost, operations_met=[], notices=[Notice("position_jump", Severity.WARNING, MARKUP)]))
    expect(page.locator("#spoofing")).to_contain_text("SPOOFING SUSPECTED")
    expect(page.locator("#ladder")).to_be_hidden()
    assert page.locator("img").count() == 0
