"""Which code each ship and the plant run, and which of the [options] each is given."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from ships.agent import AgentFactory, declared
from ships.algorithms.ccas.codecs import proposal_bytes
from ships.algorithms.ccas.negotiation import numbers_in_proposal
from ships.algorithms.registry import ALGORITHMS
from ships.plant import PlantFactory
from testbed.scenario.keys import suggest
from testbed.scenario.model import Scenario
from testbed.scenario.options import Options

OwnAgents = AgentFactory | Mapping[int, AgentFactory]
"""The user's class for the whole fleet, or classes by the ships' numbers."""


class Cast:
    """The classes of one run: the built-in ones that the scenario names, and the user's own.

    An agent is None in a run of timing only, and where the user's class is not at hand.
    """

    def __init__(
        self, scenario: Scenario, own: OwnAgents | None = None, plant: PlantFactory | None = None
    ) -> None:
        self.given = scenario.options
        self.plant = plant
        self.agents: dict[int, AgentFactory | None] = {}
        self.lacks_code = scenario.plant.custom and plant is None
        for number in range(1, len(scenario.ships) + 1):
            name = scenario.agent_of(number)
            if name == "custom":
                self.agents[number] = own.get(number) if isinstance(own, Mapping) else own
                self.lacks_code |= self.agents[number] is None
            else:
                self.agents[number] = ALGORITHMS.get(name)
        # By identity, since a factory need not be hashable.
        self.classes = list({id(each): each for each in self.agents.values()}.values())
        """Each agent's class once."""
        self.own_languages = {
            language
            for number, language in scenario.languages.items()
            if scenario.agent_of(number) == "custom"
        }
        """Those that the user's agents speak."""
        self._declarations = [declared(each, "options") for each in self.classes]
        if plant is not None:
            self._declarations.append(declared(plant, "options"))

    def check_options(self) -> None:
        """Raise ValueError for an option that nobody takes, or that its owner refuses."""
        # A class may take any option if it declares none or is not at hand.
        takes_any = self.lacks_code or None in self._declarations
        if len(self._declarations) > 1 and not takes_any:
            known = [name.lower() for each in self._declarations for name in each]
            for name in self.given:
                if name not in known:
                    remedy = suggest(name, known) if known else "these agents have no options"
                    raise ValueError(f"options: unknown key {name[:60]!r}; {remedy}")
        for owner in (*self.classes, self.plant):
            if owner is not None:
                self.options_of(owner)

    def options_of(self, owner: Any) -> Options:
        """The options of an agent's or the plant's class: those that it declares, or else all."""
        own = declared(owner, "options")
        if own is None:
            defaults = {
                str(name).lower(): value
                for each in self._declarations
                for name, value in (each or {}).items()
            }
            return Options(self.given, owner, defaults)
        if len(self._declarations) == 1 and not self.lacks_code:
            return Options(self.given, owner)
        names = {str(name).lower() for name in own}
        return Options({name: self.given[name] for name in self.given if name in names}, owner)


def agents_choose_what_is_sent(scenario: Scenario) -> bool:
    """Whether some agent may keep silent, address a message or ask to be woken."""
    classes = Cast(scenario).classes
    return scenario.agent != "none" and not all(declared(c, "always_broadcasts") for c in classes)


class MessageSize(NamedTuple):
    """A message's content, without its header."""

    numbers: int
    bytes: int


def timing_only_size(scenario: Scenario, sources: int) -> MessageSize:
    """Without an agent, a ship sends as much as CCAS would among so many ships."""
    return _proposal_size(sources, scenario.control.horizon, scenario.channel.encoding)


@lru_cache(maxsize=1024)
def _proposal_size(ships: int, horizon: int, encoding: str) -> MessageSize:
    return MessageSize(
        numbers=numbers_in_proposal(ships, horizon), bytes=proposal_bytes(ships, horizon, encoding)
    )
