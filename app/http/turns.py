"""Who runs next. A request's cost is not guessed: it starts among the quick, and moves on as it outlasts a lane."""

import asyncio
import math
import time
from collections import Counter
from dataclasses import dataclass, field

# Past this wait a lane is overloaded, and serves the newest first: the older are then mostly the flood itself.
_OVERLOADED_SECONDS = 0.5


@dataclass(eq=False)
class Ticket:
    client: str
    route: str
    since: float = field(default_factory=time.monotonic)
    granted: asyncio.Event = field(default_factory=asyncio.Event)


class Lane:
    """Turns of up to `seconds`. One client may hold `share` of them at once, and one more is kept for the others."""

    def __init__(self, seconds: float, share: int) -> None:
        self.seconds, self.share = seconds, share
        self.running: list[Ticket] = []
        self.waiting: list[Ticket] = []

    def join(self, client: str, route: str) -> Ticket:
        self.waiting.append(ticket := Ticket(client, route))
        self._grant()
        return ticket

    def leave(self, ticket: Ticket) -> None:
        (self.running if ticket.granted.is_set() else self.waiting).remove(ticket)
        self._grant()

    def _grant(self) -> None:
        while self.waiting and len(self.running) <= self.share:
            clients = Counter(ticket.client for ticket in self.running)
            routes = Counter((ticket.client, ticket.route) for ticket in self.running)
            allowed = [ticket for ticket in self.waiting if clients[ticket.client] < self.share]
            if not allowed:
                return
            if self.seconds < math.inf and time.monotonic() - allowed[0].since > _OVERLOADED_SECONDS:
                allowed.reverse()
            chosen = min(allowed, key=lambda each: (clients[each.client], routes[each.client, each.route]))
            self.waiting.remove(chosen)
            self.running.append(chosen)
            chosen.granted.set()
