"""The trial that a learned model says is the worst for convergence."""

import math

from analysis.switched import Word, worst_cycles
from testbed.studies.falsify.goals import Goal
from testbed.studies.falsify.variables import SearchVariable, Trial, Values, VariableKind
from testbed.studies.model import NoModel
from testbed.studies.model.answers import witness
from testbed.studies.model.choices import Key
from testbed.studies.model.learning import LearnedModel, learn
from testbed.studies.model.schedules import in_turn
from testbed.studies.stability import BUDGET

_SCHEDULED = (VariableKind.COMPUTE, VariableKind.DELAY, VariableKind.LOSS)


def worst_trial(goal: Goal) -> Trial | None:
    """The model's worst schedule among the search's, with the seed's phases. None without one."""
    space = goal.space
    variables = space.variables(space.talkers)
    if not any(variable.kind in _SCHEDULED for variable in variables):
        return None
    losses = [variable for variable in variables if variable.kind is VariableKind.LOSS]
    messages = space.messages(space.duration)
    try:
        model = learn(space.scenario, goal.runner.start, BUDGET)
        cycles = worst_cycles(
            model.system,
            model.longest_cycle,
            lambda word: all(_share(model, each, word) * messages <= each.high for each in losses),
        )
        if not cycles:
            return None
        word = model.warm_up + witness(model, cycles).word
        used = {key: in_turn(values) for key, values in model.probe.values_used(word).items()}
    except NoModel:
        return None
    cycle = math.lcm(*(len(used.get(_key(variable), [0])) for variable in losses))

    def values_of(variable: SearchVariable) -> Values:
        if variable.kind is VariableKind.PHASE:
            return (model.choices.starts[variable.ship] or 0,)
        if variable.kind is VariableKind.CLOCK_OFFSET:
            return (space.scenario.clock_offsets[variable.ship],)
        listed = used.get(_key(variable), [variable.low])
        if variable.kind is VariableKind.LOSS:
            return tuple(nth for nth in range(cycle) if listed[nth % len(listed)])
        return tuple(listed)

    cycle = min(cycle, space.messages(len(word) * model.choices.period))
    duration = max(space.duration, len(word) * model.choices.period)
    values = {variable: values_of(variable) for variable in variables}
    return Trial(space.all_ships, duration, space.scenario.seed, values, cycle if losses else 0)


def _key(variable: SearchVariable) -> Key:
    return Key(variable.kind.value, variable.ship, variable.targets)


def _share(model: LearnedModel, variable: SearchVariable, word: Word) -> float:
    """The share of a link's messages that a cycle loses. A search allows only the link's own."""
    wanted = _key(variable)
    schedule = map(model.probe.usual_values, word)
    lost = [value for values in schedule for (key, _), value in values.items() if key == wanted]
    return sum(lost) / max(len(lost), 1)
