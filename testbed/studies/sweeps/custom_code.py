"""The user's own code: how it reaches a worker, and how a change is noticed."""

import inspect
import uuid
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, Self

import cloudpickle

from channels.link import Channel
from ships.agent import AgentFactory
from ships.plant import PlantFactory
from testbed.core.user_errors import wrap_user_errors
from testbed.errors import InputError
from testbed.runs.run import Run
from testbed.scenario.agents import OwnAgents
from testbed.studies.cases.imports import Unknowable, code_of
from testbed.studies.cases.runner import OwnCode
from testbed.studies.sweeps.fingerprint import DigestMethod, digest

RIVAL = "agent "
"""In a folder's fingerprints, this and a value of the varied key name that agent."""
ONE_SHIP = "ship "
"""There, this and a number name the agent of that ship alone."""
UNKNOWABLE = "cannot be compared"
"""Stands in a fingerprint for the digest of code that has none."""


@dataclass(frozen=True)
class CustomCode:
    """All the code of the user's that a study runs."""

    agent: OwnAgents | None = None
    channel: Channel | None = None
    measure: Callable[[Run], Mapping[str, float]] | None = None
    """Further metrics of a run, which the journal keeps and the table leaves out."""
    rivals: Mapping[str, AgentFactory] = field(default_factory=dict)
    """The user's agents among the values of a varied `agent`, by their names in the table."""
    plant: PlantFactory | None = None
    claim: Any = None
    """A claim or the user's function, whose verdict the journal keeps and the table leaves out."""

    def __post_init__(self) -> None:
        if not (isinstance(self.agent, Mapping | None) or callable(self.agent)):
            raise InputError(f"agent = {self.agent!r:.60}: must be a class or another callable")

    @property
    def simulated(self) -> OwnCode:
        """The part of it that takes part in a simulation."""
        return OwnCode(self.agent, self.channel, self.plant)

    def choosing(self, name: Any) -> Self:
        """The code of the setting whose varied `agent` has that value."""
        rival = self.rivals.get(name) if isinstance(name, str) else None
        return replace(self, agent=rival or self.agent, rivals={})

    def by_role(self) -> dict[str, Any]:
        """Each piece of code that is given, under the name of its role."""
        roles: dict[str, Any] = {"agent": self.agent}
        if isinstance(self.agent, Mapping):
            roles = {f"{ONE_SHIP}{number}": agent for number, agent in self.agent.items()}
        roles |= {"channel": self.channel, "plant": self.plant, "measure": self.measure}
        roles["claim"] = self.claim
        rivals = {RIVAL + name: agent for name, agent in self.rivals.items()}
        return {role: custom for role, custom in roles.items() if custom is not None} | rivals

    def fingerprints(self, method: DigestMethod = DigestMethod.BYTECODE) -> dict[str, str]:
        """The name and digest of the code in each role, by which a folder notices a change.

        Code that has no digest gets a mark that is unlike every other, its own next one included.
        """
        found = {}
        for role, custom in self.by_role().items():
            try:
                mark = digest(custom, method)
            except Unknowable as kind:
                mark = f"{UNKNOWABLE}, as it holds a {kind}; {uuid.uuid4().hex[:8]}"
            found[role] = f"{name_of(custom)} ({mark})"
        return found

    def pack(self, with_modules: bool) -> bytes:
        """Pickle the code. `with_modules` is for workers that cannot see this disk."""
        with ExitStack() as stack, wrap_user_errors("your own code cannot be sent to a worker"):
            modules = {inspect.getmodule(code_of(custom)) for custom in self.by_role().values()}
            for module in modules if with_modules else ():
                if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return cloudpickle.dumps(self)


def name_of(custom: Any) -> str:
    """What the user's code is called in tables and messages."""
    return str(code_of(custom).__qualname__)
