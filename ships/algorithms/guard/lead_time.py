"""How far ahead a new claim should begin, so that its grants come in time."""

from ships.agent import View
from ships.algorithms.guard.claims import Claim
from ships.algorithms.guard.clock import StepClock
from ships.algorithms.guard.protocol import ClaimProtocol

# The lead from a proposal to its branch is this many times a period and the recent silence.
_LEAD = 1.5
# The share of that silence which is remembered at the next update.
_FORGETTING = 0.985
# A request that expired counts as a silence of this many times its lead.
_AFTER_EXPIRY = 1.2
# A claim is about to run out if it ends within so many periods after the lead, or so many leads.
_PERIODS_TO_REPLAN = 6
_LEADS_TO_REPLAN = 2
# How many periods of its claim a ship keeps for slowing down.
_PERIODS_TO_SLOW_DOWN = 4
# In periods. Until the radio has shown how good it is, the lead is long.
_FIRST_SILENCE = 6
# The share of that doubt which is left after each commit.
_AFTER_COMMIT = 0.7
# Of the longest claim, which must outlast the wait for the next one.
_LONGEST_LEAD = 0.3
# The share of the needed lead that is still worth a chance.
_WORTH_A_CHANCE = 0.7


class LeadTime:
    """Follows how long the neighbours go unheard. A short lead steers better, but may expire."""

    def __init__(
        self, period: float, longest_claim: float, entered: float, clock: StepClock
    ) -> None:
        self.clock = clock
        self.period = period
        self.longest_claim = longest_claim
        self.entered = entered
        self.activated = entered
        self.asked: frozenset[int] = frozenset()
        """Those whose grants the last request needed."""
        self.silence = period
        """The longest that one of them has lately gone unheard."""
        self.doubt = _FIRST_SILENCE * period
        """The silence that is allowed for at first, without having been seen."""
        self.needed = 0.0
        """The lead that the silence asks for."""
        self.wanted = 0.0
        """The same with the doubt."""

    def learn(self, view: View, protocol: ClaimProtocol) -> None:
        """Set the lead for this update."""
        if request := protocol.before.request:
            self.asked = request.awaited
        # A ship that computes for long holds up its own requests, at both ends.
        silences = [self.period, 2 * (view.time - self.activated - self.period)]
        self.activated = view.time
        for ship in self.asked.intersection(view.ages):
            age = view.ages[ship]
            silences.append(view.time - self.entered if age is None else age)
        if protocol.expired:
            silences.append(_AFTER_EXPIRY * (protocol.expired.branch - protocol.expired.made))
        self.silence = max(self.silence * _FORGETTING, *silences)
        if protocol.deadline is not None:
            self.doubt *= _AFTER_COMMIT
        longest = _LONGEST_LEAD * self.longest_claim
        if protocol.standing.committed.stop <= self.clock.step_at(view.time):
            # A ship that has stopped already loses less by a long lead than by another expiry.
            longest *= 2
        self.needed = min(_LEAD * (self.period + self.silence), longest)
        self.wanted = min(_LEAD * (self.period + max(self.silence, self.doubt)), longest)

    def branch(self, time: float, held: Claim) -> int:
        """The step at which a claim that is asked for now may first differ from the one held."""
        left = self.clock.time_of(held.stop) - time
        if self.needed < left < _LEAD * self.needed and self.silence > _FIRST_SILENCE * self.period:
            # On a poor radio, time for the grants is worth more than an early change.
            return held.stop
        # A ship that has little of its claim left needs most of it to slow down in.
        lead = max(self.needed, min(self.wanted, left - _PERIODS_TO_SLOW_DOWN * self.period))
        branch = self.clock.cell_at(time + lead) + held.cell
        if left > max(self.period, self.needed * _WORTH_A_CHANCE):
            # Rather than stop for certain, it chances a shorter lead.
            return min(branch, held.stop)
        return branch

    def soon(self, time: float) -> int:
        """A claim that stops by this step may run out before the next one is granted."""
        to_replan = self.needed + _PERIODS_TO_REPLAN * self.period
        return self.clock.cell_at(time + max(_LEADS_TO_REPLAN * self.needed, to_replan))
