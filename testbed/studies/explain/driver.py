"""An explanation from start to end."""

import os
from typing import Any

from ships.plant import PlantFactory
from testbed.display import Progress
from testbed.errors import InputError
from testbed.runs.reading import open_run
from testbed.runs.run import Run
from testbed.scenario.agents import OwnAgents
from testbed.studies.cases.runner import CaseRunner, OwnCode
from testbed.studies.claims.choice import NamedClaim, chosen_claim
from testbed.studies.claims.claim import Status
from testbed.studies.explain import BUDGET
from testbed.studies.explain.repairs import Timeline
from testbed.studies.explain.search import CauseSearch, Explanation
from testbed.studies.explain.writing import as_data
from testbed.studies.sweeps.grid import require_count


def explain(
    run: Run | str | os.PathLike[str],
    claim: NamedClaim | None = None,
    agent: OwnAgents | None = None,
    *,
    plant: PlantFactory | None = None,
    budget: int = BUDGET,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Name what made a run break a claim: a few lost or late events, or timing that goes on.

    Timing that goes on is the loss, the delay, the computation time or their variation, duplicates,
    jitter, drift, a crash, a Poisson clock, a clock's offset, unequal periods, a ship's leaving, or
    the phases. If your code fails on timing that you never chose, that try has no verdict.

    Args:
        run: A run, or its folder.
        claim: As for `falsify`. The default is "safe" where ships sail, and else "converges".
        agent, plant: Your own code, if the run had any.
        budget: The most reruns to spend on making the set of events small.
        progress: Is called with the share that is done.

    Returns:
        The content of explanation.json, such as `cause`, `events` and `sentences`. No file is
        written.

    Example:
        >>> lossy = testbed.load("fig5", {"channel.loss": [False, True]})
        >>> testbed.explain(testbed.simulate(lossy), "paper-age")["cause"]
        'timing'
    """
    opened = run if isinstance(run, Run) else open_run(run)
    show = progress or (lambda _: None)
    found = find_cause(opened, claim, agent=agent, plant=plant, budget=budget, progress=show)
    return as_data(found)


def find_cause(
    run: Run,
    named: NamedClaim | None,
    agent: OwnAgents | None,
    plant: PlantFactory | None,
    budget: int,
    progress: Progress,
) -> Explanation:
    """Judge the run, and search for the cause if it breaks the claim."""
    require_count("budget", budget, 10**9)
    scenario = run.scenario
    if agent is not None and not scenario.has_own_agent:
        raise InputError(f'--agent: this run was made with agent = "{scenario.agent}"')
    claim = chosen_claim(named, scenario)
    if obstacle := claim.obstacle(scenario):
        raise claim.refusal(scenario, obstacle)
    first = claim.judge(run)
    if first.status is Status.NOT_APPLICABLE:
        raise claim.refusal(scenario, first.label)
    timeline = Timeline(run, CaseRunner.in_this_process(OwnCode(agent, plant=plant), claim))
    settled = claim.settle(first, lambda times: claim.judge(timeline.longer(times).run))
    found = Explanation(claim, run, settled)
    if settled.broken:
        CauseSearch(found, timeline, budget, progress).complete()
    return found
