"""Why a guarded ship is not sailing as it would like, for the replay."""

from ships.agent import Wait
from ships.algorithms.guard.protocol import ClaimProtocol


class WaitTracker:
    """Follows one ship's protocol, and tells after each update what holds the ship up."""

    def __init__(self, protocol: ClaimProtocol) -> None:
        self.protocol = protocol
        self.expiries: list[Wait] = []
        """Of the last request that expired, until one is committed."""
        self.beginnings: list[float] = []
        """When each claim that is committed begins, in order, for those that have yet to."""

    def after_update(self, time: float, blocker: int | None) -> tuple[Wait, ...]:
        """`blocker` is the ship that cut the last draft short."""
        protocol = self.protocol
        own = protocol.ship
        if protocol.undone is not None:
            self.expiries = [Wait(own, "expired", protocol.undone)]
            self.beginnings.remove(protocol.undone)
        if expired := protocol.expired:
            # With every grant in hand, it was the ship's own update that came too late.
            lacking = sorted(expired.awaited) or [own]
            self.expiries = [Wait(ship, "expired", expired.branch) for ship in lacking]
        if protocol.deadline is not None:
            self.expiries = []
            # The new claim takes the place of all that would have begun later.
            self.beginnings = [each for each in self.beginnings if each < protocol.deadline]
            self.beginnings.append(protocol.deadline)
        self.beginnings = [each for each in self.beginnings if each > time]
        waits = list(self.expiries)
        if blocker is not None:
            stop = protocol.clock.time_of(protocol.standing.committed.stop)
            waits.append(Wait(blocker, "blocked", stop))
        if self.beginnings:
            waits.append(Wait(own, "begins", self.beginnings[0]))
        if request := protocol.standing.request:
            waits += [Wait(ship, "grant", request.branch) for ship in sorted(request.awaited)]
        return tuple(waits)
