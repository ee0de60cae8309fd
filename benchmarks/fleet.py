"""Whether the overview keeps up with a fleet: python -m benchmarks.fleet [STATIONS [SECONDS]]

Each station is the monitor's own MQTT output, publishing a simulated log's results at 1 Hz to Mosquitto on
loopback. `display` serves them to Chromium, which notes when each tile changes. It needs the dev extra.
"""

import asyncio
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from playwright.async_api import Page, async_playwright

from monitor import replay
from monitor.outputs.mqtt.address import BrokerAddress
from monitor.outputs.mqtt.output import MqttOutput
from monitor.results import Result, Status
from tests.browser import FLAGS
from tests.mosquitto import free_port
from tests.support import program

LOG = Path(__file__).parent.parent / "replay_logs/approach-fault.ubx"
CHANGE_EVERY_S = 5
NOTE_CHANGES = """
window.changes = [];
new MutationObserver((all) => all.forEach(({ target }) =>
  changes.push([target.querySelector("b").textContent, target.dataset.state, Date.now() / 1000])
)).observe(document.getElementById("tiles"), { subtree: true, attributeFilter: ["data-state"] });
"""

Change = tuple[str, str, float]  # the station, its new status, and when


async def station(port: int, number: int, count: int, results: list[Result], changes: list[Change]) -> None:
    name = f"N{number + 1}"
    output = MqttOutput(BrokerAddress("127.0.0.1", port), name, live=True)
    await asyncio.sleep(number / count * CHANGE_EVERY_S)
    await output.start()
    began_s = time.monotonic()
    try:
        for second in range(3600):
            result = replace(results[second // CHANGE_EVERY_S % 2], station=name)
            if second % CHANGE_EVERY_S == 0:
                changes.append((name, result.status, time.time()))
            output.publish(result, ())
            await asyncio.sleep(began_s + second + 1 - time.monotonic())
    finally:
        await output.close()


async def measure(page: Page, port: int, count: int, seconds: float, results: list[Result]) -> None:
    made: list[Change] = []
    tasks = [asyncio.create_task(station(port, number, count, results, made)) for number in range(count)]
    await page.locator(".tile").nth(count - 1).wait_for()
    await page.evaluate(NOTE_CHANGES)
    began_s = time.time()
    await asyncio.sleep(seconds + CHANGE_EVERY_S)
    seen: list[Change] = await page.evaluate("changes")
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)

    delays_s = [
        next((at_s - made_s for *shown, at_s in seen if shown == [name, status] and at_s > made_s), np.inf)
        for name, status, made_s in made
        if began_s < made_s < began_s + seconds
    ]
    median_s, most_s, worst_s = np.percentile(delays_s, (50, 99, 100), method="higher")
    print(
        f"{count} stations, {len(delays_s)} changes of status: on the page after {median_s:.2f} s (median), "
        f"{most_s:.2f} s (99 %), {worst_s:.2f} s (worst); "
        f"{sum(state == 'nodata' for _, state, _ in seen)} false NO DATA"
    )


async def browse(url: str, port: int, count: int, seconds: float, results: list[Result]) -> None:
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program("chromium"), args=FLAGS)
        page = await browser.new_page(viewport={"width": 1920, "height": 1080})
        await page.goto(url)
        await measure(page, port, count, seconds, results)


def main(count: int = 200, seconds: int = 60) -> None:
    by_status = {result.status: result for result in replay(LOG)}
    results = [by_status[Status.AVAILABLE], by_status[Status.CAUTION]]
    port, web = free_port(), free_port()
    with ExitStack() as stack:
        mosquitto = program("mosquitto")
        broker = stack.enter_context(
            subprocess.Popen([mosquitto, "-p", str(port)], stderr=subprocess.DEVNULL)
        )
        stack.callback(broker.terminate)
        command = [sys.executable, "-m", "monitor", "display", f"--mqtt=127.0.0.1:{port}", f"--web={web}"]
        began_s, display = time.monotonic(), subprocess.Popen(command, stdout=subprocess.PIPE)
        try:
            assert display.stdout and display.stdout.readline()
            asyncio.run(browse(f"http://127.0.0.1:{web}/", port, count, seconds, results))
        finally:
            display.terminate()
        _, _, usage = os.wait4(display.pid, 0)
        share = (usage.ru_utime + usage.ru_stime) / (time.monotonic() - began_s)
        print(f"display used {share:.0%} of one core and {usage.ru_maxrss / 1e3:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
