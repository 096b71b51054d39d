"""Makes each ship's agent, built in or the user's own."""

from collections.abc import Iterable

from channels.ticks import to_seconds
from ships.agent import Agent, AgentSetup, Update, View, declared, provider
from testbed.core.custom import CustomAgent
from testbed.core.streams import Streams
from testbed.core.traffic import Traffic
from testbed.errors import InputError
from testbed.scenario.agents import Cast


def make_agent(number: int, traffic: Traffic, cast: Cast, streams: Streams) -> Agent | None:
    """Build this ship's agent, or None for a run of timing only."""
    scenario = traffic.scenario
    factory = cast.agents[number]
    if factory is None:
        return None
    setup = AgentSetup(
        ship=number,
        fleet=traffic.fleet_known_to(number),
        parameters=traffic.parameters,
        frozen=scenario.frozen,
        random=streams.open(f"agent/{number}"),
        options=cast.options_of(factory),
        graph=traffic.graph,
        conditions=traffic.conditions,
        common_random=streams.open("common"),
        entered=to_seconds(traffic.presence[number].start + scenario.clock_offsets[number]),
    )
    if scenario.agent_of(number) != "custom":
        try:
            built_in = factory(setup)
        except ValueError as error:
            raise InputError(f"{scenario.name}: {error}") from None
        if scenario.languages[number] in cast.own_languages:
            return _HearsOwnAgents(built_in, number)
        return built_in
    agent = CustomAgent(factory, setup, scenario)
    if scenario.channel.encoding not in agent.encodings:
        raise InputError(
            f'{scenario.name}: channel.encoding = "{scenario.channel.encoding}": '
            f"{agent.name} has none such; remove it"
        )
    spoken = declared(provider(agent.agent, "language"), "language")
    if spoken != declared(factory, "language") and len(cast.classes) > 1:
        raise InputError(
            f"{scenario.name}: in a mixed fleet the class must say whose messages it reads; "
            f'give {agent.name} the class attribute language = "{spoken}"'
        )
    return agent


class _HearsOwnAgents(Agent):
    """A built-in agent whose language one of the user's claims to speak, and perhaps does not."""

    def __init__(self, agent: Agent, ship: int) -> None:
        self.agent = agent
        self.ship = ship
        self.codec = agent.codec
        self.first_control = agent.first_control

    def update(self, view: View) -> Update:
        try:
            return self.agent.update(view)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"ship {self.ship} could not read what your agent sent, at {view.time:g} s "
                f'({error!s:.80}); send what language = "{self.agent.language}" sends, or give '
                "your class a language of its own"
            ) from error


def limits_broken(agents: Iterable[Agent | None]) -> list[str]:
    """The limits of [control] that the user's agents have steered beyond."""
    own = (agent for agent in agents if isinstance(agent, CustomAgent))
    return sorted({limit for agent in own for limit in agent.beyond_limits})
