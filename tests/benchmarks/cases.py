"""What a study's short try costs: python tests/benchmarks/cases.py [COMMIT]

Two ships for 12 periods, against `testbed.simulate` of the commit, by default aa42f97. The two
versions take turns, each in a process of its own. Times are processor time, the best turn's.
"""

import sys
import tempfile
from pathlib import Path

from jobs import ROOT, python, tree_of

SETUP = """
import time, testbed
from ships import Update

class Halves:
    def __init__(self, setup):
        self.x = 1.0

    def update(self, view):
        self.x /= 2
        return Update(self.x, estimate=[self.x], optimum=[0.0])

keys = {"agent": "custom", "duration": 12, "timing": {"period": 1, "compute": 0.1}}
keys |= {"ships": [{"phase": 0}, {"phase": 0.5}], "channel": {"loss": 0.3}}
scenario = testbed.load(keys)

def timed(job):
    job()
    started = time.process_time()
    for _ in range(300):
        job()
    print((time.process_time() - started) / 300)
"""
SIMULATE = "timed(lambda: testbed.simulate({source}, agent=Halves))"
TRY = """
from testbed.studies.cases.runner import CaseRunner, OwnCode
from testbed.studies.claims.choice import chosen_claim

claim = chosen_claim({claim}, scenario)
runner = CaseRunner.in_this_process(OwnCode(Halves), claim)
timed(lambda: runner.attempt(claim, {source}))
"""
CLAIMS = {
    "reads nothing": "lambda run: 1",
    "reads one table": "lambda run: len(run.activations)",
    "converges": "'converges'",
    "age <= 9": "'age<=9'",
    "reads the summary": "lambda run: run.summary['lost']",
}


def main(commit="aa42f97", turns=5):
    with tree_of(commit) as old, tempfile.TemporaryDirectory() as folder:
        for source in ("scenario", "keys"):
            jobs = {"simulate": (old, SIMULATE.format(source=source))}
            jobs |= {name: (ROOT, TRY.format(claim=c, source=source)) for name, c in CLAIMS.items()}
            best = dict.fromkeys(jobs, 1.0)
            for _ in range(turns):
                for name, (tree, code) in jobs.items():
                    printed, _ = python(tree, Path(folder, "cache"), "-c", SETUP + code)
                    best[name] = min(best[name], float(printed))
            print(f"from {source}: simulate at {commit} takes {1000 * best['simulate']:.2f} ms")
            for name in CLAIMS:
                share = best[name] / best["simulate"]
                print(f"  a try whose claim {name:18} {1000 * best[name]:5.2f} ms  {share:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
