"""Which waiting request runs next.

A lane is a queue with a fixed number of slots. A request runs while it has a slot, and may keep the slot for a fixed
time. The cost of a request is never guessed: each starts in the quickest lane, and moves to the next lane when its
time is up. A client is an API key's name, or an address if the service has no keys.
"""

import asyncio
import math
import time
from collections import Counter
from dataclasses import dataclass, field

# A lane in which a request has waited this long is overloaded, and serves the newest request first. The older
# requests are then mostly the flood itself.
_OVERLOADED_SECONDS = 0.5


@dataclass(eq=False)
class Ticket:
    """One request's entry in a lane. The event `granted` is set when the request has a slot."""

    client: str
    route: str
    joined_at: float = field(default_factory=time.monotonic)
    granted: asyncio.Event = field(default_factory=asyncio.Event)


class Lane:
    """A queue for slots that last `slot_seconds` each.

    One client may have `slots_per_client` slots at once. The lane has one slot more, so that no single client can
    fill it.
    """

    def __init__(self, slot_seconds: float, slots_per_client: int) -> None:
        self.slot_seconds = slot_seconds
        self.slots_per_client = slots_per_client
        self.running: list[Ticket] = []
        self.waiting: list[Ticket] = []

    @property
    def has_time_limit(self) -> bool:
        """Whether a request must leave the lane after a time. Only the last lane has no such limit."""
        return self.slot_seconds < math.inf

    def join(self, client: str, route: str) -> Ticket:
        """Queue a request. Its ticket is granted at once if a slot is free for this client."""
        ticket = Ticket(client, route)
        self.waiting.append(ticket)
        self._fill_free_slots()
        return ticket

    def leave(self, ticket: Ticket) -> None:
        """Take a request out of the lane, whether it is running or waiting."""
        if ticket.granted.is_set():
            self.running.remove(ticket)
        else:
            self.waiting.remove(ticket)
        self._fill_free_slots()

    def _fill_free_slots(self) -> None:
        while self.waiting and len(self.running) < self.slots_per_client + 1:
            ticket = self._next_ticket()
            if ticket is None:
                return
            self.waiting.remove(ticket)
            self.running.append(ticket)
            ticket.granted.set()

    def _next_ticket(self) -> Ticket | None:
        """Choose the client with the fewest running requests, and then that client's route with the fewest.

        Return None if every waiting client already has all the slots that it may have.
        """
        by_client = Counter(ticket.client for ticket in self.running)
        by_route = Counter((ticket.client, ticket.route) for ticket in self.running)
        eligible = [ticket for ticket in self.waiting if by_client[ticket.client] < self.slots_per_client]
        if not eligible:
            return None
        # Among equals, `min` takes the first in the list. That is the oldest, unless the list is reversed.
        if self.has_time_limit and time.monotonic() - eligible[0].joined_at > _OVERLOADED_SECONDS:
            eligible.reverse()
        return min(eligible, key=lambda ticket: (by_client[ticket.client], by_route[ticket.client, ticket.route]))
