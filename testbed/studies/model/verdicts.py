"""From a scenario and the user's code to the verdicts of its model, and what they hold for."""

from collections.abc import Collection
from dataclasses import dataclass, field

from analysis.measures import count, factor, rounded_up
from analysis.switched import AT_ONE
from testbed.scenario.drawn import OffsetRange
from testbed.scenario.model import Scenario
from testbed.studies.cases.clean_start import CleanStart
from testbed.studies.cases.runner import OwnCode
from testbed.studies.model import MEAN_SQUARE, WORST_CASE, NoModel, answers
from testbed.studies.model.findings import MeanSquare, Model, WorstCase
from testbed.studies.model.learning import LearnedModel, learn


@dataclass(frozen=True)
class ModelVerdicts:
    """The answers in the senses that were asked for. Without a model they are undecided."""

    mean_square: MeanSquare | None
    worst_case: WorstCase | None
    model: Model | None = None
    reason: str | None = None
    """Why there is no model, with the remedy."""
    scope: list[str] = field(default_factory=list)
    """What the answers hold for, in a line or a few."""
    is_of_one_seed: bool = False
    """Whether something that a run draws once, such as its phases, is that of one seed."""

    @classmethod
    def undecided(cls, senses: Collection[str], reason: str) -> "ModelVerdicts":
        return cls(
            MeanSquare(reason=reason) if MEAN_SQUARE in senses else None,
            WorstCase(reason=reason) if WORST_CASE in senses else None,
            reason=reason,
        )


def judge_by_model(
    scenario: Scenario, code: OwnCode, senses: Collection[str], budget: int, tight: bool = True
) -> ModelVerdicts:
    """Learn the model and ask it. Unless `tight`, `high` is only as low as the verdict needs."""
    try:
        model = learn(scenario, CleanStart(code, onlooker=None), budget)
        mean_square = answers.mean_square(model) if MEAN_SQUARE in senses else None
        worst_case = answers.worst_case(model, tight) if WORST_CASE in senses else None
    except NoModel as error:
        return ModelVerdicts.undecided(senses, str(error))
    drawn = _drawn_once(scenario, model)
    phases = f"the {' and '.join(drawn)} of seed {scenario.seed}" if drawn else "these phases"
    scope = [
        f"the model, from this start and with {phases}"
        + ("; other seeds may differ" if drawn else "")
    ]
    if model.warm_up:
        scope.append("runs that begin with every message arriving, as the code differs before that")
    if model.probe.is_of_agreement:
        scope.append(
            "the ships' agreement on a consensus that comes to rest, as no optimum is known"
        )
    if model.probe.skips:
        scope.append(
            f"periods of {scenario.longest_period:.10g} s, and not updates, as ships miss some"
        )
    return ModelVerdicts(mean_square, worst_case, answers.public(model), None, scope, bool(drawn))


def _drawn_once(scenario: Scenario, model: LearnedModel) -> list[str]:
    """What the seed chooses for a whole run, in words."""
    streams = {name.partition("/")[0] for name in model.probe.streams}
    offsets = (scenario.timing_of(ship).clock_offset for ship in model.choices.ships)
    found = {
        "phases": "timer" in streams,
        "graph": scenario.network.is_drawn,
        "targets": bool(scenario.drawn_targets),
        "clocks": any(isinstance(offset, OffsetRange) for offset in offsets),
        "code's own first draws": bool(streams & {"agent", "common", "plant"}),
    }
    return [name for name, is_drawn in found.items() if is_drawn]


def finding_in_words(found: MeanSquare | WorstCase) -> str:
    """An answer, as in "diverging: 1.2847, and no schedule passes 1.2848"."""
    if found.reason is not None or found.rate is None:
        return f"{found.outcome}: {found.reason}"
    high = found.high
    # The search for the worst schedule may miss one. Only `high` can rule that out.
    may_diverge = found.outcome == "stagnant" and (high is None or high > 1 + AT_ONE)
    outcome = "stagnant or worse" if may_diverge else found.outcome
    least = "at least " if high is None else ""
    words = f"{outcome}: a factor of {least}{factor(found.rate)} an iteration"
    if found.rate == 1 and found.outcome == "diverging":
        words = f"{found.outcome}: as a power of the iteration count, and so at no linear rate"
    if isinstance(found, WorstCase) and high is not None:
        words += f", and no schedule passes {rounded_up(high)}"
    return words


def model_in_words(model: Model) -> str:
    """A model and how well it matched, in one line."""
    checks = count(model.schedules, "other schedule" if len(model.matrices) > 1 else "run")
    return (
        f"linear, of order {model.order}, with {count(len(model.matrices), 'choice')} a period; "
        f"it matched the code on {checks} to {model.error:.0e}"
    )
