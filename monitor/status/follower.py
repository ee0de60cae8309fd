"""`--operation auto`: the most demanding operation that is met, down at once and up slowly."""

import math
from collections.abc import Collection

from monitor.results import Notice, Severity
from monitor.settings.operations import LADDER, Operation

_STEADY_S = 10.0  # how long a better operation must have been met; and how long a step down is a caution


class Follower:
    def __init__(self) -> None:
        self.operation: Operation = LADDER[-1]
        self._since_s: dict[str, float] = {}
        self._fell_s = -math.inf

    def follow(self, met: Collection[str], now_s: float) -> Notice:
        """Each change is an alert, since the notice's subject is the operation."""
        self._since_s = {name: self._since_s.get(name, now_s) for name in met}
        place = LADDER.index(self.operation)
        allowed = (
            index
            for index, each in enumerate(LADDER)
            if each.name in met and (index >= place or now_s - self._since_s[each.name] >= _STEADY_S)
        )
        index = next(allowed, len(LADDER) - 1)
        if index != place:
            self._fell_s = now_s if index > place else -math.inf
        self.operation = LADDER[index]
        name = self.operation.name
        if now_s - self._fell_s < _STEADY_S:
            return Notice(
                "operation_in_force", Severity.CAUTION, f"The operation has stepped down to {name}", name
            )
        return Notice("operation_in_force", Severity.INFO, f"The operation in force is {name}", name)
