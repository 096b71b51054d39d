"""From what the user names to a claim."""

from collections.abc import Callable
from typing import Any

from analysis.bounds import CHAIN_MEASURES, CLAIMS
from testbed.errors import InputError
from testbed.runs.run import Run
from testbed.scenario.keys import suggest
from testbed.scenario.model import Scenario
from testbed.studies.claims.claim import RunClaim
from testbed.studies.claims.converges import Converges
from testbed.studies.claims.delay_bound import DelayBound, parse_delay_claim
from testbed.studies.claims.own import OwnClaim
from testbed.studies.claims.safe import Safe

NamedClaim = str | Callable[[Run], Any] | RunClaim
"""The name of one of ours, or a function from a run to a margin."""


def chosen_claim(named: NamedClaim | None, scenario: Scenario) -> RunClaim:
    """The claim of that name. The default is `safe` where ships sail, and else `converges`."""
    if named is None:
        return Safe() if scenario.sails else Converges()
    if isinstance(named, RunClaim):
        return named
    if callable(named):
        return OwnClaim(named)
    if delay_claim := parse_delay_claim(str(named), scenario):
        return delay_claim
    name = str(named).strip().lower()
    known = {claim.name: claim for claim in (Converges(), Safe(), *map(DelayBound, CLAIMS))}
    if name not in known:
        raise InputError(
            f"--claim {name[:60]}: no such claim; {suggest(name, [*known, *CHAIN_MEASURES])}"
        )
    return known[name]
