"""The probes that a table lacks, found from its times or its sequence numbers."""

import bisect
import itertools
from decimal import Decimal
from statistics import median

# Among probes sent at irregular times, a pause of this many usual ones is a gap.
_LONG_PAUSE = 20
# A probe is never overtaken by more than this many others.
_MOST_OVERTAKEN = 50
_COUNTER_SIZES = sorted(
    [2**bits for bits in range(6, 33)] + [10**digits for digits in range(2, 10)]
)


def missing_by_time(steps: list[Decimal], interval: Decimal | None) -> list[int]:
    """How many probes each step in time has swallowed."""
    taken = sorted(step for step in steps if step)
    if not taken:
        return [0] * len(steps)
    short = taken[len(taken) // 4] * 3 / 2
    usual = interval or median(step for step in taken if step <= short)
    beats = [step / usual for step in steps]
    on_beat = sum(round(beat) > 0 and abs(beat - round(beat)) < 0.25 for beat in beats)
    if interval or on_beat >= 0.8 * len(beats):
        return [max(0, round(beat) - 1) for beat in beats]
    usual = median(taken)
    return [round(step / usual) - 1 if step > _LONG_PAUSE * usual else 0 for step in steps]


def check_beat(missing: list[int]) -> None:
    """Refuse times in which most probes seem lost, in gap after gap."""
    gaps = sum(map(bool, missing))
    if gaps >= max(3, len(missing) / 20) and sum(missing) > 3 * len(missing):
        raise ValueError(
            f"its times come in {gaps + 1:,} bursts, as when several hosts are probed in turn, "
            f"and the gaps would count as {sum(missing):,} lost probes; keep one host's rows in "
            'each file, or give the true beat, as in trace = { file = "…", interval = "1 s" }'
        )


def restarts_of(counts: list[int]) -> list[int]:
    """The indices at which a counter, in order of time, wraps or starts again."""
    restarts = []
    seen: set[int] = set()
    highest = counts[0]
    for index, count in enumerate(counts):
        # A late copy of one probe goes back too, but the next row goes on where the others were.
        stays_back = index + 1 == len(counts) or counts[index + 1] <= highest
        goes_back = count < highest and (count in seen or count < highest - _MOST_OVERTAKEN)
        if goes_back and stays_back:
            restarts.append(index)
            seen = set()
            highest = count
        seen.add(count)
        highest = max(highest, count)
    return restarts


def missing_by_count(counts: list[int]) -> list[int]:
    """How many numbers each step passes that no row has. The counter does not start again."""
    present = sorted(set(counts))
    missing = []
    for earlier, later in itertools.pairwise(itertools.accumulate(counts, max)):
        found = bisect.bisect(present, later) - bisect.bisect(present, earlier)
        missing.append(later - earlier - found)
    return missing


def missing_by_both(counts: list[int], by_time: list[int]) -> tuple[list[int], int]:
    """The probes missing in each step, and how many of them only the times show.

    The times decide where the counter starts again, or may have gone right round unseen.
    """
    stalls = sum(later <= earlier for earlier, later in itertools.pairwise(counts))
    if stalls > max(3, len(counts) / 3):
        raise ValueError(
            "its sequence numbers keep repeating or going back, as when several hosts are probed "
            "in turn; keep one host's rows in each file"
        )
    restarts = restarts_of(counts)
    missing = []
    for start, end in itertools.pairwise([0, *restarts, len(counts)]):
        missing += [*missing_by_count(counts[start:end]), 0]
    missing.pop()
    if not restarts:
        return missing, 0
    half_a_round = (max(counts) - min(counts)) / 2
    doubtful = {index - 1 for index in restarts}
    doubtful |= {step for step, lost in enumerate(by_time) if lost > missing[step] + half_a_round}
    for step in doubtful:
        missing[step] = by_time[step]
    return missing, sum(missing[step] for step in doubtful)


def unwrapped(counts: list[int]) -> list[int]:
    """The numbers of rows that have no times, as if their counter had never wrapped."""
    size = next((size for size in _COUNTER_SIZES if size > max(counts)), _COUNTER_SIZES[-1])
    steps = [later - earlier for earlier, later in itertools.pairwise(counts)]
    nearest = [step - size * round(step / size) for step in steps]
    # A wrap leads from the very top of a counter's range; a long gap or a restart need not.
    fits = all(
        step == near or abs(near) < size / 10 for step, near in zip(steps, nearest, strict=True)
    )
    if fits:
        counts = list(itertools.accumulate(nearest, initial=counts[0]))
    if len(counts) - len(set(counts)) > max(1, len(counts) / 10):
        raise ValueError(
            "its sequence numbers repeat, as when a second run begins or several hosts are "
            "probed; keep one run to one host in each file, or add a column named time"
        )
    return counts
