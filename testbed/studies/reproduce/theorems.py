"""The paper's theorems on convergence: whether their condition on β holds, and what runs do."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from analysis import convergence
from ships.agent import AgentSetup
from ships.algorithms.ccas import smoothness, statement
from ships.algorithms.ccas.agent import Ccas, PlainCcas
from ships.algorithms.stability import relaxation_threshold
from ships.parameters import INLAND
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.simulation import simulate
from testbed.studies.reproduce import PLAIN
from testbed.studies.reproduce.verdicts import IncomparableError, Judgement, decided

Group = Literal["sync", "below", "above"]
"""Under sync; or under async, with λ below or above the threshold of docs/convergence.md."""

QUADRATIC = "quadratic"
FROZEN = "frozen-crossing-4"


class DelayCase(NamedTuple):
    """One run with a constant delay, in seconds."""

    group: Group
    builtin: str
    beta: float
    relaxation: float
    delay: float


CASES = (
    DelayCase("sync", QUADRATIC, beta=9, relaxation=1.65, delay=12),
    DelayCase("sync", FROZEN, beta=0.01, relaxation=1.65, delay=15),
    DelayCase("sync", FROZEN, beta=0.01, relaxation=1.9, delay=15),
    DelayCase("above", QUADRATIC, beta=9, relaxation=1.65, delay=2),
    DelayCase("above", QUADRATIC, beta=9, relaxation=1.65, delay=12),
    DelayCase("above", FROZEN, beta=0.01, relaxation=1.65, delay=0),
    DelayCase("above", FROZEN, beta=0.01, relaxation=1.65, delay=15),
    DelayCase("above", FROZEN, beta=10, relaxation=1.9, delay=15),
    DelayCase("below", QUADRATIC, beta=9, relaxation=1.5, delay=12),
    DelayCase("below", QUADRATIC, beta=9, relaxation=1, delay=12),
    DelayCase("below", QUADRATIC, beta=9, relaxation=1, delay=52),
    DelayCase("below", FROZEN, beta=0.01, relaxation=1, delay=15),
)
CHANGES: dict[str, dict[str, Any]] = {
    # The ships work in step, so a delay of 10·d + 2 s is a lag of d versions.
    QUADRATIC: {"timing.compute": 1} | {f"ships.{ship}.phase": 0 for ship in range(1, 5)},
    # Any longer, and the solves of a run that diverges become very slow.
    FROZEN: {"duration": 1500},
}


class CaseResult(NamedTuple):
    """What became of a case."""

    case: DelayCase
    outcome: str | None
    rate: float | None
    residual: float
    """The primal one, at the end."""


class Theory(NamedTuple):
    """The constants of the two problems, and the cases' results."""

    lipschitz: dict[str, float]
    """L, by problem."""
    curvature_at_plan: float
    """The risk's, at the plans on which the frozen ships agree."""
    threshold: float
    """λ* of the quadratic, at the cases' β."""
    results: Sequence[CaseResult]


def examine_theory(agent: str) -> Theory:
    """Find L for the quadratic and for this agent's frozen plans, and run the cases."""
    weights = [ship.weight for ship in load(QUADRATIC).ships]
    beta = next(case.beta for case in CASES if case.builtin == QUADRATIC)
    planners = _frozen_planners(agent)
    problems = [planner.negotiation.problem for planner in planners]
    curvatures = [
        smoothness.risk_curvature(problem, statement.rollout(problem, planner.inputs))
        for problem, planner in zip(problems, planners, strict=True)
    ]
    results = []
    for case in CASES:
        run = simulate(_scenario(case, agent))
        residual = float(convergence(run)["primal_residual"].iloc[-1])
        results.append(
            CaseResult(case, run.summary["outcome"], run.summary["linear_rate"], residual)
        )
    return Theory(
        lipschitz={
            QUADRATIC: max(weights),
            FROZEN: max(map(smoothness.lipschitz_constant, problems)),
        },
        curvature_at_plan=max(curvatures),
        threshold=relaxation_threshold(weights, beta),
        results=results,
    )


def _scenario(case: DelayCase, agent: str) -> Scenario:
    changes = CHANGES[case.builtin] | {
        "protocol": "sync" if case.group == "sync" else "async",
        "control.beta": case.beta,
        "control.relaxation": case.relaxation,
        "channel.delay": case.delay,
    }
    if case.builtin == FROZEN:
        changes["agent"] = agent
    return load(case.builtin, changes)


def _frozen_planners(agent: str) -> list[Ccas]:
    """The ships' agents at the end of the frozen scenario."""
    planners = []

    def kept(setup: AgentSetup) -> Ccas:
        planners.append(PlainCcas(setup) if agent == PLAIN else Ccas(setup))
        return planners[-1]

    scenario = load(FROZEN, CHANGES[FROZEN] | {"agent": agent})
    # An agent that is passed in would get the default K_ca, and not that of ccas-plain.
    simulate(load(scenario, {"control.risk_weight": scenario.control.risk_weight}), agent=kept)
    return planners


def beta_is_large_enough(theory: Theory) -> Judgement:
    """Whether the paper's β meets its theorems' condition, on the frozen ships' problem."""
    papers = INLAND.parameters.beta
    frozen = theory.lipschitz[FROZEN]
    quadratic = theory.lipschitz[QUADRATIC]
    measured = [
        f"{FROZEN}: L = {frozen:.3g}, from the risk alone as in Lemma 1; at the last plans the "
        f"risk curves by {theory.curvature_at_plan:.2g}",
        f"{FROZEN}: {_against(papers, frozen)} for the paper's β, and "
        f"{_against(load(FROZEN).control.beta, frozen)} for this scenario's",
        f"{QUADRATIC}: L = {quadratic:g}, the largest weight; "
        f"{_against(load(QUADRATIC).control.beta, quadratic)} for this scenario's β",
    ]
    no = "With our risk the paper's β is too small; the condition is sufficient, not necessary."
    return decided(papers > 2 * frozen, measured, "The paper's β exceeds 2L.", no)


def _against(beta: float, lipschitz: float) -> str:
    """β in words, as a multiple of L."""
    return f"β = {beta:g} = {beta / lipschitz:.2g} L"


def converge_as_promised(theory: Theory, group: Group) -> Judgement:
    """Whether those of a group's cases that have β > 2L converge. The others are only shown."""
    measured = []
    outcomes = set()
    if group != "sync":
        measured.append(f"the threshold of {QUADRATIC} is λ* = {theory.threshold:.4f}")
    for case, outcome, rate, residual in theory.results:
        if case.group != group:
            continue
        line = (
            f"{case.builtin}, β = {case.beta:g}, λ = {case.relaxation:g}, "
            f"delay {case.delay:g} s: {outcome}"
        )
        if rate is not None:
            line += f", rate {rate:.4f}"
        line += f", last residual {residual:.2g}"
        if case.beta > 2 * theory.lipschitz[case.builtin]:
            outcomes.add(outcome)
        else:
            line += " (β is below 2L, so not judged)"
        measured.append(line)
    fails = bool(outcomes & {"diverging", "stagnant"})
    if not fails and (not outcomes or "undecided" in outcomes):
        raise IncomparableError("The runs with β > 2L leave it undecided.")
    no = "A run with β > 2L does not converge."
    if group == "above":
        no += " The claim needs a further limit on λ, which λ = 1 meets; sync is not touched."
    return decided(not fails, measured, "Every run with β > 2L converges.", no)
