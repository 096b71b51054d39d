"""What the summary says about convergence, as lines for people."""

from collections.abc import Iterator
from typing import cast

from analysis.measures.outcome import NOTHING_TO_JUDGE, Assessment, Outcome, assess
from analysis.measures.words import count, factor
from analysis.results import Results


def convergence_rows(run: Results) -> Iterator[tuple[str, str]]:
    """Tell of convergence, as pairs of a label and plain text.

    The outcome is worked out afresh, so that older folders have one too.
    """
    if found := assess(run):
        yield "outcome", outcome_in_words(found)
        if found.rate is not None and found.outcome is not Outcome.STAGNANT:
            yield "linear rate", rate_in_words(found)
        if run.summary["converged"] is not None:
            yield "agreement", _agreement(run, found)
    elif "custom" in run.setup.agent and not run.setup.sails:
        yield "outcome", f"none, as {NOTHING_TO_JUDGE}"
    if (error := run.summary.get("optimum_error")) is not None and not run.setup.has_plant:
        yield "optimum", f"the furthest ship ends {error:.3g} from it"
    if (threshold := run.summary.get("relaxation_threshold")) is not None:
        yield "warning", relaxation_warning(run.setup.agent, threshold)


def relaxation_warning(agent: str, threshold: float) -> str:
    """What to say of a relaxation that lies above the one up to which the agent is proved."""
    if agent == "relaxed-admm":
        return (
            f"options.relaxation is above {threshold:g}, where its proof ends, and lost messages "
            "can make this iteration diverge"
        )
    if threshold == 0:
        return "control.beta is too small for any relaxation to be proved under delay; raise it"
    return (
        f"control.relaxation is above {threshold:.4f}, where late messages can make this "
        "iteration diverge; lower it, or use protocol = sync"
    )


def outcome_in_words(found: Assessment) -> str:
    """The outcome and its reason, as in "stagnant: in this run the residual neither falls …"."""
    return f"{found.outcome}: in this run the {found.measure} {found.reason}"


def rate_in_words(found: Assessment) -> str:
    """The linear rate for an iteration and for a second. The assessment must have one."""
    assert found.rate is not None and found.rate_per_second is not None
    return (
        f"a factor of {factor(found.rate)} an iteration, {factor(found.rate_per_second)} a second"
    )


def _agreement(run: Results, found: Assessment) -> str:
    """Say whether the ships agreed, what that took, and whether the point is the right one."""
    summary = run.summary
    tolerance = run.setup.optimum_tolerance
    if not (summary["converged"] or summary.get("agreed")):
        return "not agreed by the end of the run"
    wrong = " but WRONG" if found.outcome is Outcome.STAGNANT else ""
    if summary["converged"]:
        iterations = count(cast(int, summary["iterations_to_tolerance"]), "iteration")
        messages = count(cast(int, summary["messages_to_tolerance"]), "message")
        effort = f"after {iterations}, {summary['seconds_to_tolerance']:.1f} s and {messages}"
        if tolerance is not None:
            return f"converged to within {tolerance:g} of the optimum {effort}"
        return f"agreed {effort}{', but on a WRONG point' if wrong else ''}"
    if summary.get("optimum_error") is None:
        return "agreed, but the distance to the optimum is not known"
    return f"agreed{wrong}: not within {tolerance:g} of the optimum"
