"""What the paper says, in our words, and the test of each statement."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import chain
from typing import NamedTuple

from testbed.studies.reproduce import DEFAULT
from testbed.studies.reproduce.evidence import Evidence
from testbed.studies.reproduce.experiments import CONTESTS, FIELD, PUBLISHED, TIED_AND_ORDERED
from testbed.studies.reproduce.theorems import converge_as_promised, remark_on_beta
from testbed.studies.reproduce.ties import REACH
from testbed.studies.reproduce.tunings import PLAIN_TUNINGS
from testbed.studies.reproduce.verdicts import (
    DISTANCE,
    MARGIN,
    SOLVE,
    IncomparableError,
    Judgement,
    across_tunings,
    all_of,
    all_safe,
    attempt,
    difference,
    follows_rules,
    gives_way_by,
    if_iterations_fit,
    keeps_delay_bound,
    rounds_reach_two_periods,
    skips_as_in_fig4,
    solves_in_time,
    swaps_who_yields,
    uses_versions_as_in_fig5,
)


class PaperClaim(NamedTuple):
    """One statement of the paper, and how it is judged."""

    name: str
    says: str
    test: Callable[[Evidence], Judgement]


DISTANCE_2_3 = DISTANCE._replace(column="distance_2_3", words="least distance of ships 2 and 3")
_SOLVE_3 = SOLVE._replace(column="solve_mean_3", words="ship 3's mean IPOPT solve")
# Each ship's rank in the crossing: the higher gives way, and equals negotiate.
_RANKS_4 = {1: 0, 4: 0, 2: 1, 3: 2}
_RANKS_6 = _RANKS_4 | {5: 0, 6: 0}


def _no_gain_in_time(name: str, evidence: Evidence) -> Judgement:
    """Whether this experiment's extra iterations, which take time, leave the margin as it is."""
    finding = difference(evidence.runs, MARGIN, name, "4-async").is_no_gain()
    return if_iterations_fit(evidence.runs, name, finding)


def _swaps_at_tie(evidence: Evidence, title: str, name: str, other: str) -> Judgement:
    """Whether another ship yields in `other` than in `name`, at the tie of that contest."""
    tie = evidence.ties[title]
    if not tie.is_found:
        raise IncomparableError(f"Bisection found no tie within {REACH:g} m.")
    finding = swaps_who_yields(evidence.runs, CONTESTS[title].ships, name, other)
    return finding._replace(measured=(*finding.measured, tie.describe()))


def _who_yields_by_protocol(evidence: Evidence) -> Judgement:
    """Show who yields under each protocol. No result here could contradict the paper's."""
    finding = _swaps_at_tie(evidence, "six", "6-tie-sync", "6-tie-async")
    reason = (
        "The paper shows one run of each, and gives neither its geometry nor its phases. Who "
        "yields can change more than once with the head start, so our tie need not be the paper's."
    )
    return Judgement("not comparable", finding.measured, reason)


_TIMING = (
    PaperClaim(
        "fig4",
        "Under sync, ship 1 skips an activation while it waits for ship 3 (Fig. 4).",
        lambda evidence: skips_as_in_fig4(evidence.fig4),
    ),
    PaperClaim(
        "fig5",
        "Under async, the first five updates use versions 0 0 0, 0 0 0, 1 1 0, 1 1 0 and 1 1 1 "
        "(Fig. 5).",
        lambda evidence: uses_versions_as_in_fig5(evidence.fig5),
    ),
    PaperClaim(
        "sync-round",
        "A round of sync can take up to two periods, 2 T.",
        lambda evidence: rounds_reach_two_periods(evidence.runs, ("4-sync", "6-sync")),
    ),
    PaperClaim(
        "delay-bound",
        "Under async the delay is below a period plus the transmission time, T + τ (Section IV-B; "
        "here from a message's sending to the receiver's first activation after it has arrived).",
        lambda evidence: keeps_delay_bound(evidence.delays, "pickup"),
    ),
    PaperClaim(
        "delay-bound-age",
        "The delay is below T + τ (here read as the age of each message in use, with computation "
        "times that vary as in Table II).",
        lambda evidence: keeps_delay_bound(evidence.delays, "age"),
    ),
)
_CROSSINGS = (
    PaperClaim(
        "crossings-safe",
        "Both protocols bring four and six ships safely through the crossing.",
        lambda evidence: all_safe(
            evidence.runs, MARGIN, ("4-sync", "4-async", "6-sync", "6-async")
        ),
    ),
    PaperClaim(
        "crossings-rules",
        "Ship 3 gives way to all, and ship 2 to all but ship 3; the rest negotiate.",
        lambda evidence: all_of(
            *(follows_rules(evidence.runs, name, _RANKS_4) for name in ("4-sync", "4-async")),
            *(follows_rules(evidence.runs, name, _RANKS_6) for name in ("6-sync", "6-async")),
        ),
    ),
    PaperClaim(
        "protocols-alike-4",
        "Sync and async give similar results with four ships.",
        lambda evidence: difference(evidence.runs, MARGIN, "4-sync", "4-async").is_slight(),
    ),
    PaperClaim(
        "protocols-alike-6",
        "Sync and async give similar results with six ships.",
        lambda evidence: difference(evidence.runs, MARGIN, "6-sync", "6-async").is_slight(),
    ),
    PaperClaim(
        "loss-margin",
        "Losing 5 % of broadcasts lowers the six ships' safety margin.",
        lambda evidence: difference(evidence.runs, MARGIN, "6-loss", "6-async").is_negative(),
    ),
)
_ITERATIONS = (
    PaperClaim(
        "iterations",
        "More iterations do not help: s_max = 5 and 10 are no safer than 2.",
        lambda evidence: all_of(
            difference(evidence.runs, MARGIN, "4-instant-5", "4-instant-2").is_no_gain(),
            difference(evidence.runs, MARGIN, "4-instant-10", "4-instant-2").is_no_gain(),
        ),
    ),
    PaperClaim(
        "iterations-10-lower",
        "The safety index is lower at s_max = 10 than at 2.",
        lambda evidence: difference(
            evidence.runs, MARGIN, "4-instant-10", "4-instant-2"
        ).is_negative(),
    ),
    *(
        PaperClaim(
            f"iterations-{count}-timed",
            f"s_max = {count} is no safer than 2 (here with computation and radio taking time).",
            partial(_no_gain_in_time, f"4-smax-{count}"),
        )
        for count in (5, 10)
    ),
)
_EQUALS = (
    PaperClaim(
        "protocol-decides",
        "Of six ships, 1 yields to 4 under sync, and 4 to 1 under async (here at their tie).",
        _who_yields_by_protocol,
    ),
    PaperClaim(
        "order-decides",
        "The order of updates can decide who yields among equals (ships 1 and 4 of six).",
        lambda evidence: _swaps_at_tie(evidence, "six", "6-tie-first-1", "6-tie-first-4"),
    ),
    PaperClaim(
        "order-decides-heat",
        "The order of updates can decide who yields among equals (here two ships alone).",
        lambda evidence: _swaps_at_tie(evidence, "two", "2-tie-first-1", "2-tie-first-2"),
    ),
)
_FIELD = (
    PaperClaim(
        "field-safe",
        "The boats keep 5 m apart in all five field scenarios.",
        lambda evidence: all_safe(evidence.runs, DISTANCE, FIELD),
    ),
    PaperClaim(
        "field-pairs",
        "The give-way boat turns when head-on or overtaking, and slows when crossing.",
        lambda evidence: all_of(
            gives_way_by(evidence.runs, "field-head-on", 1, "sidestep"),
            gives_way_by(evidence.runs, "field-crossing", 2, "time_lost"),
            gives_way_by(evidence.runs, "field-overtaking", 2, "sidestep"),
        ),
    ),
    PaperClaim(
        "field-rules",
        "Of three boats, 3 gives way to both and 1 to 2; when 2 and 3 are tied, 1 to both.",
        lambda evidence: all_of(
            follows_rules(evidence.runs, "field-3-ordered", {2: 0, 1: 1, 3: 2}),
            follows_rules(evidence.runs, "field-3-tied", {2: 0, 3: 0, 1: 1}),
        ),
    ),
    PaperClaim(
        "tied-pair-closer",
        "Boats 2 and 3 pass closer when tied than when ordered (10 m against 15 m).",
        lambda evidence: difference(evidence.runs, DISTANCE_2_3, *TIED_AND_ORDERED).is_negative(),
    ),
    PaperClaim(
        "tied-fleet-closer",
        "The tied case passes closer (here read as the closest of any two boats).",
        lambda evidence: difference(evidence.runs, DISTANCE, *TIED_AND_ORDERED).is_negative(),
    ),
)
_SOLVES = (
    PaperClaim(
        "solves-in-time",
        "Every update takes less than the control step ΔT (Tables II and III).",
        lambda evidence: solves_in_time(evidence.ipopt, list(PUBLISHED)),
    ),
    PaperClaim(
        "solves-ships",
        "An update takes longer with six ships than with four.",
        lambda evidence: difference(evidence.ipopt, SOLVE, "6-async", "4-async").is_positive(),
    ),
    PaperClaim(
        "solves-protocols",
        "An update takes about as long under sync as under async.",
        lambda evidence: all_of(
            difference(evidence.ipopt, SOLVE, "4-sync", "4-async").is_slight(),
            difference(evidence.ipopt, SOLVE, "6-sync", "6-async").is_slight(),
        ),
    ),
    PaperClaim(
        "solves-iterations",
        "The time of an update barely changes with s_max.",
        lambda evidence: all_of(
            difference(evidence.ipopt, SOLVE, "4-smax-5", "4-async").is_slight(),
            difference(evidence.ipopt, SOLVE, "4-smax-10", "4-async").is_slight(),
        ),
    ),
    PaperClaim(
        "solves-loss",
        "An update takes longer under 5 % loss.",
        lambda evidence: difference(evidence.ipopt, SOLVE, "6-loss", "6-async").is_positive(),
    ),
    PaperClaim(
        "solves-tied",
        "Boat 3's updates take longer when it is tied with boat 2 (Table III).",
        lambda evidence: difference(evidence.ipopt, _SOLVE_3, *TIED_AND_ORDERED).is_positive(),
    ),
)
_THEOREMS = (
    PaperClaim(
        "beta-condition",
        "The theorems need β > 2L under sync, and β > L under async. The paper does not claim that "
        "the β of its experiments meets that.",
        lambda evidence: remark_on_beta(evidence.theory),
    ),
    PaperClaim(
        "sync-converges",
        "Sync-CCAS converges for β > 2L and any λ between 0 and 2 (Theorem 2).",
        lambda evidence: converge_as_promised(evidence.theory, "sync"),
    ),
    PaperClaim(
        "any-delay",
        "Async-CCAS converges for β > L under any bounded delay (Section IV-B); λ is limited "
        "only to between 0 and 2.",
        lambda evidence: converge_as_promised(evidence.theory, "above"),
    ),
    PaperClaim(
        "any-delay-nonconvex",
        "Async-CCAS converges under any bounded delay (here at λ = 1, with costs that are not all "
        "convex, as the paper allows).",
        lambda evidence: converge_as_promised(evidence.theory, "nonconvex"),
    ),
    PaperClaim(
        "coordinator-converges",
        "Async-NADMM, with a coordinator, converges for β > L under bounded delay (Theorem 4).",
        lambda evidence: converge_as_promised(evidence.theory, "coordinator"),
    ),
    PaperClaim(
        "any-delay-small-lambda",
        "Both converge under any bounded delay (here with λ below the problem's threshold λ*).",
        lambda evidence: converge_as_promised(evidence.theory, "below"),
    ),
)
TOPICS = {
    "timing": _TIMING,
    "crossings": _CROSSINGS,
    "iterations": _ITERATIONS,
    "equals": _EQUALS,
    "theorems": _THEOREMS,
    "field": _FIELD,
    "solves": _SOLVES,
}


class Judged(NamedTuple):
    """A claim with the verdict on the paper's own algorithm, and that on our default."""

    claim: PaperClaim
    plain: Judgement
    default: Judgement


def judge(evidence: Mapping[str, Evidence]) -> list[Judged]:
    """Every claim, judged on the evidence of each tuning."""
    judged = []
    for claim in chain(*TOPICS.values()):
        found = {name: attempt(partial(claim.test, each)) for name, each in evidence.items()}
        plain = across_tunings({name: found[name] for name in PLAIN_TUNINGS})
        judged.append(Judged(claim, plain, found[DEFAULT]))
    return judged
