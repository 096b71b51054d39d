"""The links of a scenario that carry messages, each with its own settings."""

import itertools
from collections.abc import Collection

from testbed.scenario.channel import ChannelSettings
from testbed.scenario.model import Scenario

SettingsByLink = dict[tuple[int, int], ChannelSettings]
"""The [channel] table as it holds on each link, by that link's source and target."""


def links_between(scenario: Scenario, ships: Collection[int]) -> SettingsByLink:
    """The links between these ships; or, under the coordinator, between them and node 0."""
    channel = scenario.channel
    special = {(link.source, link.target): link for link in channel.links}
    graph = scenario.links
    pairs = itertools.permutations(ships, 2) if graph is None else sorted(graph)
    ends = [(source, target) for source, target in pairs if source in ships and target in ships]
    if scenario.has_server:
        ends = [end for ship in ships for end in ((0, ship), (ship, 0))]
    return {end: channel.on(special.get(end)) for end in ends}
