"""A plain TCP stream, as from str2str, ser2net or a receiver's own network port."""

from drivers.links.address import Address
from drivers.links.base import Wishes
from drivers.links.channel import connect
from drivers.links.configure import SetUp
from drivers.links.reconnect import Events, ReconnectingLink


class TcpLink(ReconnectingLink):
    def __init__(self, address: Address, wishes: Wishes | None) -> None:
        """Without wishes, the receiver is not set up."""
        super().__init__(address)
        self._wishes = wishes

    async def connection(self) -> Events:
        async with connect(self.address) as channel:
            set_up = SetUp(channel.write, self.address.silence_s, self._wishes) if self._wishes else None
            while True:
                if data := await channel.read():
                    yield data
                if set_up and (state := set_up.feed(data)):
                    yield state
