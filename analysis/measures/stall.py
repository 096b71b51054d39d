"""Whether a fleet ends with every ship waiting for a version that will not come, and why."""

from collections.abc import Iterator

import numpy as np

from analysis.results import Array, Results, Setup

_SKIPS_DESPITE_RESEND = 10
"""With resend on, a ship must have skipped so often in a row to count as stalled."""


def is_stalled(run: Results) -> bool:
    """Whether every ship's work ends in waiting for a version that is not on its way.

    With resend on that could still change, so it takes a long wait to count as a stall.
    """
    table = run.activations
    times = table["time"].to_numpy()
    ships = table["ship"].to_numpy()
    skipped = np.asarray(table["outcome"].array) == "skip"
    skips = _SKIPS_DESPITE_RESEND if run.setup.resend else 1
    looked = np.full(len(run.setup.ships) + 1, np.inf)
    end, remaining = _last_at_work(run.setup)
    for number in remaining:
        last = np.flatnonzero(ships == number)[-skips:]
        if len(last) == 0 or not skipped[last].all():
            return False
        looked[number] = times[last[-1]]
    # A ship may have been waiting for one that has left since.
    leaves = [ship.leave for ship in run.setup.ships.values() if ship.leave and not ship.silent]
    departed = max((leave for leave in leaves if leave < end), default=0)
    return bool(departed <= looked.min() < np.inf) and not _news_is_coming(run, looked)


def _last_at_work(setup: Setup) -> tuple[float, list[int]]:
    """When the last computers stop, and whose they are. Time after that tells nothing."""
    stops = {}
    for number, ship in setup.ships.items():
        stop = min(ship.leave or np.inf, ship.crash or np.inf, setup.duration)
        if not ship.silent and ship.enter < stop:
            stops[number] = stop
    end = max(stops.values(), default=0)
    return end, [number for number, stop in stops.items() if stop == end]


def _news_is_coming(run: Results, looked: Array) -> bool:
    """Whether a ship would find a version that it did not have when it last looked."""
    messages = run.messages
    target = messages["target"].to_numpy()
    arrived = messages["arrived"].to_numpy()
    fates = np.asarray(messages["fate"].array)
    on_its_way = (fates == "in_flight") | (fates == "receiver_left")
    coming = (on_its_way & np.isfinite(looked[target])) | (arrived > looked[target])
    # Copies of one version on one link share a key.
    link = messages["source"].to_numpy() * len(looked) + target
    keys = messages["version"].to_numpy() * len(looked) ** 2 + link
    return not np.isin(keys[coming], keys[arrived <= looked[target]]).all()


def stall_cause(run: Results) -> str:
    """Say what the ships of a stalled run wait for, directly or through each other."""
    causes = sorted(set(_causes(run)))
    if causes:
        return " or ".join(causes)
    # A folder of format 1 does not say who waited for whom, and its ships could not crash.
    return "another" if run.activations["waited_for"].notna().any() else "a lost message"


def _causes(run: Results) -> Iterator[str]:
    """Name each crash or loss that a ship's last skip waited on."""
    setup = run.setup
    messages = run.messages
    end, remaining = _last_at_work(setup)
    last = run.activations.groupby("ship")[["iteration", "waited_for"]].last().dropna()
    sent = messages.groupby(["source", "target"])["version"].max()
    lag = setup.max_lag if setup.protocol == "bounded" else 0
    for ship in last.index.intersection(remaining):
        for source in map(int, last.loc[ship, "waited_for"].split()):
            other = setup.ships[source]
            was_sent = sent.get((source, ship), 0) >= last.loc[ship, "iteration"] - lag
            has_crashed = other.crash is not None and other.crash < end
            # With resend on, only the crash keeps a lost version from coming after all.
            if has_crashed and (setup.resend or not was_sent):
                yield f"a crashed ship ({other.name}, since {other.crash:g} s)"
            elif was_sent:
                yield "a lost message"
