"""What the studies say of seeded mixes of features, with plain runs as the judge.

Only public names are used, so any version can be tried.
"""

import json
from random import Random
from typing import ClassVar

import chance
import pytest
from chance import StaleGradient
from command import ccas
from mixes import seeds

import testbed
from ships import NOTHING, Addressed, Update

pytestmark = pytest.mark.mixes


class Talker:
    """Broadcasts or addresses, may draw after a loss, and counts its updates on its class."""

    options: ClassVar = {"addresses": False, "draws": False, "numbers": 1}
    updates = 0

    def __init__(self, setup):
        self.setup, self.options = setup, setup.options

    def update(self, view):
        Talker.updates += 1
        message = [0.0] * self.options["numbers"]
        missed = view.iteration > 1 and not view.received and self.setup.ship > 1
        strain = Talker.updates + (self.options["draws"] and missed and self.setup.random.random())
        if self.options["addresses"] and view.targets:
            message = Addressed({view.targets[view.iteration % len(view.targets)]: message})
        return Update(message if view.targets else NOTHING, metrics={"strain": strain})


def plain(scenario, agent, seed=None):
    """A run from a clean start."""
    Talker.updates = 0
    run = testbed.simulate(scenario, seed, agent=agent)
    Talker.updates = 0
    return run


def oldest(run):
    return run.inputs.query("ship != source")["age"].fillna(0).max()


def strain(run):
    return oldest(run) + run.metrics["value"].max()


def lossy_mix(seed):
    """Three ships, in which only the loss is left to chance; and the user's agent, if any."""
    random = Random(f"lossy/{seed}")
    window = {"kind": "window", "at_most": 1, "in_any": random.choice([2, 3])}
    channel = {"delay": random.choice([0, 1, 12]), "loss_scope": random.choice(["link", "sender"])}
    if random.random() < 0.4:
        channel["bit_rate"] = random.choice([150, 1200])
    keys = {
        "duration": 35,
        "timing": {"compute": 1},
        "ships": [{"phase": random.choice([0, 3, 5]), "target": [n]} for n in range(3)],
        "channel": channel,
    }
    if seed % 3 == 0:
        channel["links"] = [{"source": 1, "target": 2, "loss": window}]
        return keys | {"agent": random.choice(["quadratic", "relaxed-admm"])}, None
    channel["loss"] = window
    options = {"addresses": random.random() < 0.6, "draws": random.random() < 0.3}
    options["numbers"] = random.choice([1, 30])
    network = {"graph": [[1, 2], [1, 3]], "directed": True}
    return keys | {"agent": "custom", "network": network, "options": options}, Talker


# In the last, the medium is so slow that nothing arrives in time to be used.
@pytest.mark.parametrize("seed", [*seeds(9), 130828222])
def test_a_complete_holds_means_that_no_seed_breaks_the_claim(seed):
    """The search must come as close to the limit as any seed does, and so find any breach."""
    keys, agent = lossy_mix(seed)
    runs = [plain(keys, agent, other) for other in range(12)]
    # The built-in claim is refused where there is no age to measure.
    has_ages = any(map(oldest, runs))
    claims = [("age<=99" if has_ages else lambda run: 99 - oldest(run), oldest)]
    if agent:
        claims.append((lambda run: 99 - strain(run), strain))
    for claim, measure in claims:
        verdict = testbed.falsify(keys, claim, agent=agent, exhaustive=True)
        if verdict.complete:
            assert not verdict.broken and max(map(measure, runs)) <= 99 - verdict.margin + 1e-9
        else:
            assert keys["options"]["draws"]


def drawn_mix(seed):
    """The same with more left to chance."""
    keys, agent = lossy_mix(seed)
    random = Random(f"drawn/{seed}")
    more = {
        "channel.delay": {"kind": "uniform", "high": 14},
        "channel.duplicate": 0.3,
        "timing.jitter": {"kind": "uniform", "high": 4},
        "timing.compute": {"kind": "uniform", "high": 12},
        "ships.2.phase": None,
    }
    chosen = {key: value for key, value in more.items() if random.random() < 0.5}
    return testbed.load(keys, chosen | {"duration": 80}), agent


# In the last, ten tries do not come as far as the plain runs.
@pytest.mark.parametrize("seed", [*seeds(6), 130828147])
def test_a_counterexample_replays(seed):
    scenario, agent = drawn_mix(seed)
    measure = strain if agent else oldest

    def search(limit):
        claim = (lambda run: limit - strain(run)) if agent else f"age<={limit}"
        return testbed.falsify(scenario, claim, agent=agent, tries=10)

    limit = min(measure(plain(scenario, agent, other)) for other in range(4)) - 0.01
    verdict = search(limit)
    if not verdict.broken:
        # A search may miss a breach, but it must break a limit that it has passed before.
        limit -= verdict.margin + 0.01
        verdict = search(limit)
    again = plain(verdict.run.scenario, agent)
    assert verdict.broken and limit - measure(again) == pytest.approx(verdict.margin)
    assert again.messages.equals(verdict.run.messages)


def scheduled_mix(seed, steps):
    """A run with nothing left to chance, whose link back follows a pattern."""
    random = Random(f"scheduled/{seed}")
    link = {"source": 2, "target": 1, "delay": random.choice([0, [0, 1], 2, [3, 3, 0]])}
    if seed % 2 == 0:
        link["loss"] = [True] * random.randint(2, 5) + [False] * random.randint(1, 2)
    keys = {
        "agent": "custom",
        "duration": random.choice([30, 60]),
        "timing": {"period": 1, "compute": 0.1},
        "ships": [{"phase": 0}, {"phase": 0.5}],
        "channel": {"links": [link]},
        "options": {"step": round(random.uniform(*steps), 2)},
    }
    return testbed.load(keys, {"tolerance.primal": 1e-3})


@pytest.mark.parametrize("seed", seeds(5))
def test_a_repair_still_holds_in_a_run_four_times_as_long(seed, tmp_path):
    scenario = scheduled_mix(seed, steps=(0.7, 1.2))
    plain(scenario, StaleGradient).save(tmp_path, plots=False)
    done = ccas(
        "explain",
        tmp_path,
        "--agent",
        f"{chance.__file__}:StaleGradient",
        "--no-plots",
        "--budget",
        25,
    )
    found = json.loads((tmp_path / "explanation.json").read_text())
    assert done.status == 0 and found["cause"] == (
        "timing" if found["verdict"] == "fails" else None
    )
    if found["cause"]:
        repaired = testbed.load(tmp_path / "repaired.toml")
        longer = plain(testbed.load(repaired, {"duration": 4 * repaired.duration}), StaleGradient)
        assert longer.summary["outcome"] in ("converged", "converging") and not found["events"]


@pytest.mark.parametrize("seed", seeds(1))
def test_the_three_studies_agree_on_one_case(seed):
    scenario = scheduled_mix(seed, steps=(0.1, 0.2))
    found = testbed.limit(
        scenario, "options.step", 0.1, 1.3, agent=StaleGradient, points=3, workers=1
    )
    # The values that narrowed an edge are the hardest to judge.
    for row in found.table.to_dict("records")[::2]:
        case = testbed.load(scenario, {"options.step": row["options.step"]})
        verdict = testbed.falsify(case, "converges", agent=StaleGradient, exhaustive=True)
        explained = testbed.explain(plain(case, StaleGradient), agent=StaleGradient, budget=4)
        by_limit = {True: "holds", False: "fails", None: "undecided"}[row["holds"]]
        by_falsify = "fails" if verdict.broken else "undecided" if verdict.undecided else "holds"
        assert by_limit == by_falsify == explained["verdict"]
