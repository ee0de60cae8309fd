"""A plain TCP stream, as from str2str, ser2net or a receiver's own network port."""

from drivers.links.channel import connect
from drivers.links.reconnect import Events, ReconnectingLink


class TcpLink(ReconnectingLink):
    async def connection(self) -> Events:
        async with connect(self.address) as channel:
            while True:
                if data := await channel.read():
                    yield data
