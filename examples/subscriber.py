"""Prints whether a station's position may be used: python examples/subscriber.py [STATION [HOST [PORT]]]

It starts from "no", and goes back to "no" whenever the news stops. No clocks need to agree.
"""

import asyncio
import json
import sys
from collections.abc import AsyncIterator
from contextlib import suppress

import aiomqtt

NO_DATA = "DO NOT USE: no data"


async def verdicts(station: str, host: str, port: int) -> AsyncIterator[str]:
    yield NO_DATA
    while True:
        with suppress(aiomqtt.MqttError):
            async with aiomqtt.Client(host, port, keepalive=5) as client:
                await client.subscribe(f"gnss/{station}/status")
                valid_for_s = None
                while True:
                    try:
                        message = await asyncio.wait_for(anext(client.messages), valid_for_s)
                        status = json.loads(message.payload)
                        # A retained status may be days old. A live station repeats itself every second.
                        valid_for_s = None if message.retain else status["valid_for_s"]
                    except (TimeoutError, ValueError, KeyError, TypeError):
                        valid_for_s = None
                    if valid_for_s is None:
                        yield NO_DATA
                    elif status["status"] in ("available", "caution"):  # name the good ones, not the bad
                        yield f"USE: {status['status']}" + (" (a replay)" if status["replay"] else "")
                    else:
                        yield f"DO NOT USE: {', '.join(status['reasons'])}"
        yield NO_DATA
        await asyncio.sleep(1)


async def main(station: str = "default", host: str = "127.0.0.1", port: str = "1883") -> None:
    shown = None
    async for verdict in verdicts(station, host, int(port)):
        if verdict != shown:
            print(shown := verdict, flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(*sys.argv[1:]))
