"""What a ship keeps in mind about its neighbours from one negotiation to the next."""

from collections.abc import Mapping

from ships.agent import Encounter
from ships.rules import Passage, Ruling, closing, rule

# Exponents of the risk along the way back to the lane, past which a neighbour is clear: one that
# is still closing, and one that is not.
_CLEAR_WHILE_CLOSING = 9.0
_CLEAR_WHILE_OPENING = 2.0


class Lookout:
    """A ruling is made when an encounter begins, and kept until the other is opening and clear."""

    def __init__(self) -> None:
        self.rulings: dict[int, Ruling] = {}
        self.engaged: set[int] = set()
        self.way_is_clear = True
        """Whether guidance may take the ship back to its lane and speed."""

    def survey(
        self, own: Passage, others: Mapping[int, Passage], clearances: Mapping[int, float]
    ) -> tuple[Encounter, ...]:
        """Bring the rulings up to date, and return those that are new."""
        rulings, engaged, news = {}, set(), []
        self.way_is_clear = True
        for ship, other in others.items():
            nearing = closing(own, other)
            clear = clearances[ship] > (_CLEAR_WHILE_CLOSING if nearing else _CLEAR_WHILE_OPENING)
            if nearing or not clear:
                engaged.add(ship)
            ruling = self.rulings.get(ship)
            if ruling is None or (ship in engaged and ship not in self.engaged):
                ruling = rule(own, other)
                news.append(Encounter(ship, *ruling))
            rulings[ship] = ruling
            self.way_is_clear &= clear or ruling.overtaken
        self.rulings, self.engaged = rulings, engaged
        return tuple(news)
