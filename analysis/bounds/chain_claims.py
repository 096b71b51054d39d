"""The bounds on a whole chain, which add up the staleness of its links. See docs/bounds.md."""

import itertools
from dataclasses import replace
from typing import NamedTuple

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


class ChainBound(NamedTuple):
    """The bound on one measure of one chain, and the parts that it is the sum of, in ticks."""

    links: Terms
    """An entry for each link."""
    of_links: list[int]
    link_formula: str
    of_last_ship: int
    """From the last ship's clock and computation."""
    last_formula: str
    strict: bool

    @property
    def total(self) -> int:
        return sum(self.of_links) + self.of_last_ship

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
    are_simple = links.are_simple.all() and last.are_simple.all()
    link_formula = _LINK.formula if are_simple else _LINK.general
    of_links = _LINK.bound(links).tolist()
    of_last_ship = last.slowest.item()
    last_formula = "c₊"
    if measure == REACTION:
        of_last_ship += (last.stride + last.jitter).item()
        last_formula = "T + c₊" if are_simple else "P + J + c₊"
    strict = bool(_LINK.is_strict(links, sources, targets).any())
    return ChainBound(links, of_links, link_formula, of_last_ship, last_formula, strict)
