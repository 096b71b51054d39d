"""The engine's speed and memory on timing-only runs: python tests/benchmarks/engine.py

Times are this process's CPU time, the best of a few turns. A missed target gives status 1.
"""

import random
import resource
import subprocess
import sys
import time

import simpy
from ns.packet.dist_generator import DistPacketGenerator
from ns.packet.sink import PacketSink
from ns.port.wire import Wire

import testbed

SHIPS = 6
PERIOD = 10


def scenario(duration, protocol="async", ships=SHIPS):
    return {
        "agent": "none",
        "protocol": protocol,
        "duration": duration,
        "timing": {"period": PERIOD, "compute": {"kind": "uniform", "low": 1, "high": 3}},
        "channel": {"delay": {"kind": "uniform", "low": 0.2, "high": 1.5}, "loss": 0.05},
        "ships": [{} for _ in range(ships)],
    }


def events(run):
    """Activations, finishes and deliveries. A lost message costs time but is not counted."""
    finishes = (run.activations["finish"] < run.scenario.duration).sum()
    return int(len(run.activations) + finishes + run.summary["fates"]["delivered"])


def bare_simpy(count):
    def tick(env):
        for _ in range(count // SHIPS):
            yield env.timeout(PERIOD)

    env = simpy.Environment()
    for _ in range(SHIPS):
        env.process(tick(env))
    env.run()


def ns_py(duration):
    """The same links in ns.py, each a generator, a wire and a sink. Returns the messages sent."""
    env, wires = simpy.Environment(), []
    for link in range(SHIPS * (SHIPS - 1)):
        source = DistPacketGenerator(env, link, lambda: PERIOD, lambda: 1000, flow_id=link)
        source.out = Wire(env, lambda: random.uniform(0.2, 1.5), lambda packet_id: 0.05)
        source.out.out = PacketSink(env)
        wires.append(source.out)
    env.run(duration)
    return sum(wire.packets_rec for wire in wires)


def best_seconds(*jobs, turns=5):
    """The jobs take turns, so that a busy spell of the machine hits them alike."""
    times = [[] for _ in jobs]
    for _ in range(turns):
        for job, taken in zip(jobs, times, strict=True):
            started = time.process_time()
            job()
            taken.append(time.process_time() - started)
    return [min(taken) for taken in times]


def peak_bytes(who):
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def report(text, met):
    print(f"{text}: {'met' if met else 'MISSED'}")
    return met


def against_simpy(protocol):
    keys = scenario(50_000, protocol)
    count = events(testbed.simulate(keys))
    ours, bare = best_seconds(lambda: testbed.simulate(keys), lambda: bare_simpy(count))
    return report(
        f"{protocol}: {count / ours:,.0f} events/s; bare SimPy {count / bare:,.0f}; "
        f"ratio {bare / ours:.2f} (at least 0.2, aim 0.5)",
        bare / ours >= 0.2,
    )


def against_ns_py(duration=30_000):
    keys = scenario(duration)
    ours, theirs = best_seconds(lambda: testbed.simulate(keys), lambda: ns_py(duration))
    ours, theirs = len(testbed.simulate(keys).messages) / ours, ns_py(duration) / theirs
    print(f"{ours:,.0f} messages/s; ns.py {theirs:,.0f}; ratio {ours / theirs:.1f}")


def growth():
    short, long = best_seconds(
        lambda: testbed.simulate(scenario(20_000)), lambda: testbed.simulate(scenario(200_000))
    )
    ratio = long / short
    return report(f"ten times the duration: {ratio:.1f} times the time (at most 11)", ratio <= 11)


def memory():
    """In a process of its own, so that the peak is this run's."""
    keys = scenario(PERIOD * (10**6 // (SHIPS * (SHIPS - 1)) + 2))
    code = f"import testbed; print(len(testbed.simulate({keys}).messages))"
    count = int(subprocess.check_output([sys.executable, "-c", code]))
    peak = peak_bytes(resource.RUSAGE_CHILDREN)
    return report(f"{count:,} messages: {peak / 1e6:.0f} MB at the peak (under 1000)", peak < 1e9)


def fixed_cost(runs=100):
    keys = scenario(60, ships=3)
    loading, whole = best_seconds(
        lambda: [testbed.load(keys) for _ in range(runs)],
        lambda: [testbed.simulate(keys).summary for _ in range(runs)],
    )
    print(f"a tiny run: {1e3 * whole / runs:.2f} ms, of which loading {1e3 * loading / runs:.2f}")


if __name__ == "__main__":
    results = [memory(), against_simpy("async"), against_simpy("sync"), growth()]
    against_ns_py()
    fixed_cost()
    sys.exit(not all(results))
