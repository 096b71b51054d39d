"""Whether one run tells all about a setting, or its seed matters."""

from testbed.studies.sweeps.folder import Stored
from testbed.studies.sweeps.grid import Base, Setting


def first_seeds(base: Base, first: int) -> range:
    """The seeds that show whether the seed matters.

    A run reports the streams that it drew from. But only a second run shows a generator that the
    user's code has made for itself.
    """
    code = base.custom_code
    has_own_code = any((*code.simulated, code.rivals))
    return range(first, first + (2 if has_own_code else 1))


def seed_matters(stored: Stored, setting: Setting, seeds: range) -> bool:
    """Whether one of these runs drew anything, or they differ all the same."""
    records = [record for _, record in stored.journal.records(setting.id, seeds) if record]
    first = records[0]
    if first.streams is None and len(set(stored.journal.seeds(setting.id))) > 2:
        # An earlier version made this run, and went on to further seeds only where they mattered.
        return True
    return any(
        each.streams or (each.metrics, each.curve) != (first.metrics, first.curve)
        for each in records
    )
