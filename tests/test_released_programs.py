"""Programs that ran under a release still run: subclasses of the public classes."""

from dataclasses import dataclass
from random import Random
from typing import ClassVar, Protocol

import pytest

import testbed
from ships import Agent, AgentSetup, Ccas, Control, Plant, Update
from ships.agent import declared


def simulate(agent, scenario="fig5", **more):
    loaded = testbed.load(scenario, {"agent": "custom", "duration": 20})
    return testbed.simulate(loaded, agent=agent, **more)


class Talker(Agent):
    def __init__(self, setup):
        pass

    def update(self, view):
        return Update(1.0)


class Tank:
    level = 0

    def advance(self, seconds):
        pass

    def measure(self, ship):
        return self.level

    def apply(self, ship, action):
        pass

    def state(self):
        return {"level": self.level}


def test_an_agent_may_pass_its_setup_to_the_base():
    class Mine(Agent):
        def __init__(self, setup):
            super().__init__(setup)
            super().__init__(setup=setup)

        update = Talker.update

    assert len(simulate(Mine).messages)


def test_a_plant_may_pass_its_arguments_to_the_base():
    class Mine(Tank, Plant):
        def __init__(self, options, random):
            super().__init__(options, random)

    assert len(simulate(Talker, plant=Mine).signals)


def test_a_plant_gets_the_number_of_ships_through_a_later_base():
    class Counting(Tank):
        def __init__(self, options, random, ships):
            self.level = ships

    class Mine(Plant, Counting):
        pass

    run = simulate(Talker, plant=Mine)
    assert set(run.signals["value"]) == {len(run.scenario.ships)}


def test_a_later_base_makes_the_agent_even_behind_a_protocol():
    class Named(Protocol):
        def name(self): ...

    class Keeper:
        def __init__(self, setup):
            self.setup = setup

    class Mine(Agent, Named, Keeper):
        pass

    assert Mine("given").setup == "given"


def test_an_update_may_call_that_of_the_base_but_not_be_left_out():
    class Mine(Talker):
        def update(self, view):
            Agent.update(self, view)
            return Update(1.0)

    assert len(simulate(Mine).messages)
    with pytest.raises(testbed.InputError, match="needs a method update"):
        simulate(Agent)


def test_the_defaults_do_not_hide_a_later_base():
    class Tuned:
        options: ClassVar = {"gain": 3}

        @property
        def codec(self):
            return "mine"

    class Mine(Talker, Tuned):
        pass

    assert Mine.options == {"gain": 3}
    assert Mine(None).codec == "mine"
    assert Mine(None).first_control is None


def test_the_defaults_do_not_hide_what_a_wrapper_hands_on():
    class Inner:
        first_control = Control(0, 60, [30], [1])

    class Wrapper(Talker):
        def __getattr__(self, name):
            return getattr(Inner, name)

    assert declared(Wrapper(None), "first_control") is Inner.first_control
    assert Wrapper(None).codec is None


def test_a_dataclass_may_have_a_field_with_the_name_of_a_default():
    @dataclass
    class Required(Agent):
        options: dict
        gain: float

    @dataclass
    class Inherited(Agent):
        gain: float
        options: dict

    assert Required({"a": 1}, 2.0).options == {"a": 1}
    assert Inherited(2.0).options is None


@pytest.mark.parametrize("own", [[], [0.5]])
def test_an_agent_may_keep_other_things_under_the_name_encodings(own):
    class Mine(Talker):
        def __init__(self, setup):
            self.encodings = own

    assert len(simulate(Mine).messages)


def test_ccas_leaves_the_names_that_were_free_to_its_subclasses():
    made = []

    def factory(setup):
        made.append(Ccas(setup))
        return Talker(setup)

    simulate(factory, "head-on")
    assert not vars(made[0]).keys() & {"added", "tracker"}


def test_setups_made_from_the_same_arguments_are_equal():
    arguments = (1, {}, None, False, Random(0))
    assert AgentSetup(*arguments) == AgentSetup(*arguments)
