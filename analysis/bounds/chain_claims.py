"""The bounds on a whole chain, which add up the staleness of its links. See docs/bounds.md."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from analysis.bounds.chains import REACTION, Chain
from analysis.bounds.claims import CLAIMS, Terms, talkers, terms, wrong_protocol
from analysis.bounds.events import Whole
from analysis.results import Setup

_LINK = CLAIMS["staleness"]


def along(setup: Setup, chain: Chain) -> Setup:
    """The settings without the other ships, which touch a chain only through a shared medium."""
    if setup.bit_rate:
        return setup
    ships = {
        number: ship if number in chain else replace(ship, silent=True)
        for number, ship in setup.ships.items()
    }
    return replace(setup, ships=ships, links=frozenset(itertools.pairwise(chain)))


def chain_obstacle(setup: Setup, chain: Chain, measure: str) -> str | None:
    """The assumptions of the chain's bound that the settings fail, in words."""
    if fault := wrong_protocol(setup, "async"):
        return fault
    if absent := [ship for ship in chain if ship not in talkers(setup)]:
        return f"{setup.ships[absent[0]].name} takes no part"
    if measure == REACTION and setup.neighbour_range is not None and setup.sails:
        return "with a neighbour range, a ship may leave a message unread"
    return _LINK.obstacle(along(setup, chain))


@dataclass(frozen=True)
class ChainBound:
    """The bound on one measure of one chain, and the parts that it is the sum of, in ticks."""

    measure: str
    links: Terms
    """An entry for each link."""
    last: Terms
    """One entry, with the last ship's clock and computation."""
    strict: bool

    @property
    def of_links(self) -> Whole:
        return _LINK.bound(self.links)

    @property
    def of_last_ship(self) -> int:
        wait = self.last.stride + self.last.jitter if self.measure == REACTION else 0
        return int((wait + self.last.slowest).item())

    @property
    def total(self) -> int:
        return sum(self.of_links.tolist()) + self.of_last_ship

    @property
    def are_simple(self) -> bool:
        return bool(self.links.are_simple.all() and self.last.are_simple.all())

    @property
    def link_formula(self) -> str:
        return _LINK.formula if self.are_simple else _LINK.general

    @property
    def last_formula(self) -> str:
        if self.measure != REACTION:
            return "c₊"
        return "T + c₊" if self.are_simple else "P + J + c₊"

    @property
    def formula(self) -> str:
        return f"Σ({self.link_formula}) + {self.last_formula}"


def chain_bound(
    setup: Setup, chain: Chain, measure: str, losses: Whole, airtime: int | None
) -> ChainBound:
    """Work out a chain's bound, for settings with no obstacle. `losses` is k by link."""
    setup = along(setup, chain)
    sources = np.array(chain[:-1])
    targets = np.array(chain[1:])
    links = terms(setup, "staleness", sources, targets, losses, airtime)
    last = terms(setup, "staleness", targets[-1:], targets[-1:], losses, airtime)
    assert _LINK.tie is not None
    ties = _LINK.tie(links) & (sources > targets)
    return ChainBound(measure, links, last, strict=not ties.all())
