"""The paper's theorems on convergence: whether their condition on β holds, and what runs do."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from analysis import convergence
from ships.agent import AgentSetup
from ships.algorithms.ccas import smoothness, statement
from ships.algorithms.ccas.agent import Ccas, PlainCcas
from ships.parameters import INLAND
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.simulation import simulate
from testbed.studies.reproduce import PLAIN
from testbed.studies.reproduce.tunings import Tuning
from testbed.studies.reproduce.verdicts import IncomparableError, Judgement, decided

Group = Literal["sync", "below", "above", "nonconvex", "coordinator"]
"""Under sync; with λ below the threshold of docs/convergence.md; and three ways to be above it."""

QUADRATIC = "quadratic"
NONCONVEX = "quadratic-nonconvex"
COORDINATOR = "quadratic-coordinator"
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
    DelayCase("sync", NONCONVEX, beta=2.05, relaxation=1, delay=12),
    DelayCase("sync", FROZEN, beta=0.01, relaxation=1.65, delay=15),
    DelayCase("sync", FROZEN, beta=0.01, relaxation=1.9, delay=15),
    DelayCase("above", QUADRATIC, beta=9, relaxation=1.65, delay=2),
    DelayCase("above", QUADRATIC, beta=9, relaxation=1.65, delay=12),
    DelayCase("above", FROZEN, beta=0.01, relaxation=1.65, delay=0),
    DelayCase("above", FROZEN, beta=0.01, relaxation=1.65, delay=15),
    DelayCase("above", FROZEN, beta=10, relaxation=1.9, delay=15),
    DelayCase("nonconvex", NONCONVEX, beta=2.05, relaxation=1, delay=2),
    DelayCase("nonconvex", NONCONVEX, beta=2.05, relaxation=1, delay=12),
    DelayCase("nonconvex", NONCONVEX, beta=2.5, relaxation=1, delay=12),
    DelayCase("coordinator", COORDINATOR, beta=9, relaxation=1.9, delay=0),
    DelayCase("coordinator", COORDINATOR, beta=9, relaxation=1.9, delay=6),
    DelayCase("below", QUADRATIC, beta=9, relaxation=1.5, delay=12),
    DelayCase("below", QUADRATIC, beta=9, relaxation=1, delay=12),
    DelayCase("below", QUADRATIC, beta=9, relaxation=1, delay=52),
    DelayCase("below", NONCONVEX, beta=2.05, relaxation=0.7, delay=12),
    DelayCase("below", COORDINATOR, beta=9, relaxation=1, delay=6),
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
    lipschitz: float
    """L."""
    outcome: str | None
    rate: float | None
    residual: float
    """The primal one, at the end."""
    threshold: float | None = None
    """λ*, if the case's λ is above it."""
    out_of_step: Mapping[str, Counter[str | None]] = {}
    """If a quadratic diverges: its outcomes over the seeds, for each way to draw its timing."""


class Theory(NamedTuple):
    """The constants of the frozen ships' problem, and the cases' results."""

    lipschitz: float
    curvature_at_plan: float
    """The risk's, at the plans on which the frozen ships agree."""
    results: Sequence[CaseResult]


def run_quadratic_cases(seeds: int) -> list[CaseResult]:
    """Run the cases that no tuning bears on; those that diverge also with their timing drawn."""
    results = []
    for case in CASES:
        if case.builtin == FROZEN:
            continue
        scenario = _scenario(case)
        result = _result(case, scenario, max(abs(ship.weight) for ship in scenario.ships))
        if result.outcome == "diverging":
            result = result._replace(out_of_step=_out_of_step(scenario, case.delay, seeds))
        results.append(result)
    return results


def _out_of_step(scenario: Scenario, delay: float, seeds: int) -> dict[str, Counter[str | None]]:
    """The outcomes when the ships no longer work in step, at the same mean delay."""
    drawn_delay = {"channel.delay": {"kind": "uniform", "low": 0, "high": 2 * delay}}
    ways: dict[str, dict[str, Any]] = {f"delays drawn from 0 to {2 * delay:g} s": drawn_delay}
    # The coordinator's clients have no timers.
    if not scenario.has_server:
        ways["drawn phases"] = {"ships.*.phase": None}
    found = {}
    for way, changes in ways.items():
        drawn = load(scenario, changes)
        found[way] = Counter(simulate(drawn, seed).summary["outcome"] for seed in range(seeds))
    return found


def examine_theory(tuning: Tuning, quadratic: Sequence[CaseResult]) -> Theory:
    """Find L for this tuning's frozen plans, and add their cases to the `quadratic` ones."""
    planners = _frozen_planners(tuning)
    problems = [planner.negotiation.problem for planner in planners]
    curvatures = [
        smoothness.risk_curvature(problem, statement.rollout(problem, planner.inputs))
        for problem, planner in zip(problems, planners, strict=True)
    ]
    lipschitz = max(map(smoothness.lipschitz_constant, problems))
    frozen = [
        _result(case, _scenario(case, **tuning.changes()), lipschitz)
        for case in CASES
        if case.builtin == FROZEN
    ]
    return Theory(lipschitz, max(curvatures), [*quadratic, *frozen])


def _scenario(case: DelayCase, **changes: Any) -> Scenario:
    changes |= CHANGES.get(case.builtin, {}) | {
        "control.beta": case.beta,
        "control.relaxation": case.relaxation,
        "channel.delay": case.delay,
    }
    if case.group == "sync":
        changes["protocol"] = "sync"
    return load(case.builtin, changes)


def _result(case: DelayCase, scenario: Scenario, lipschitz: float) -> CaseResult:
    run = simulate(scenario)
    return CaseResult(
        case,
        lipschitz,
        outcome=run.summary["outcome"],
        rate=run.summary["linear_rate"],
        residual=float(convergence(run)["primal_residual"].iloc[-1]),
        threshold=run.summary["relaxation_threshold"],
    )


def _frozen_planners(tuning: Tuning) -> list[Ccas]:
    """The ships' agents at the end of the frozen scenario."""
    planners = []

    def kept(setup: AgentSetup) -> Ccas:
        planners.append(PlainCcas(setup) if tuning.agent == PLAIN else Ccas(setup))
        return planners[-1]

    scenario = load(FROZEN, CHANGES[FROZEN] | tuning.changes())
    # An agent that is passed in would get the default K_ca, and not that of ccas-plain.
    simulate(load(scenario, {"control.risk_weight": scenario.control.risk_weight}), agent=kept)
    return planners


def remark_on_beta(theory: Theory) -> Judgement:
    """How the β of the paper's experiments compares with the L of the frozen ships' problem."""
    papers = INLAND.parameters.beta
    lipschitz = theory.lipschitz
    measured = (
        f"{FROZEN}: L = {lipschitz:.3g}, from the risk alone as in Lemma 1; at the last plans the "
        f"risk curves by {theory.curvature_at_plan:.2g}",
        f"{FROZEN}: {_against(papers, lipschitz)} for the paper's β, and "
        f"{_against(load(FROZEN).control.beta, lipschitz)} for this scenario's",
    )
    side = "above" if papers > 2 * lipschitz else "not above"
    reason = f"With our risk, its β is {side} 2L. The condition is sufficient, not necessary."
    return Judgement("remark", measured, reason)


def _against(beta: float, lipschitz: float) -> str:
    """β in words, as a multiple of L."""
    return f"β = {beta:g} = {beta / lipschitz:.2g} L"


def converge_as_promised(theory: Theory, group: Group) -> Judgement:
    """Whether those of a group's cases that have β > 2L converge. The others are only shown."""
    results = [result for result in theory.results if result.case.group == group]
    outcomes = {result.outcome for result in results if _is_judged(result)}
    fails = bool(outcomes & {"diverging", "stagnant"})
    if not fails and (not outcomes or "undecided" in outcomes):
        raise IncomparableError("The runs with β > 2L leave it undecided.")
    measured = (line for result in results for line in _describe(result))
    no = "A run with β > 2L does not converge."
    if group != "sync":
        no += " The claim needs a further limit on λ; sync is not touched."
    return decided(not fails, measured, "Every run with β > 2L converges.", no)


def _is_judged(result: CaseResult) -> bool:
    return result.case.beta > 2 * result.lipschitz


def _describe(result: CaseResult) -> Iterator[str]:
    """A case and what became of it, in words."""
    case = result.case
    line = f"{case.builtin}, β = {case.beta:g}, λ = {case.relaxation:g}"
    if result.threshold is not None:
        line += f" (above λ* = {result.threshold:.4f})"
    line += f", delay {case.delay:g} s: {result.outcome}"
    if result.rate is not None:
        line += f", rate {result.rate:.4f}"
    line += f", last residual {result.residual:.2g}"
    yield line if _is_judged(result) else f"{line} (β is below 2L, so not judged)"
    for way, outcomes in result.out_of_step.items():
        tally = ", ".join(f"{number} {outcome}" for outcome, number in outcomes.most_common())
        yield f"{case.builtin} with {way} instead, over the seeds: {tally}"
