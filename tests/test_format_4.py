"""A run folder of format 4, whose estimates have their own file. Never write it anew."""

import json
from pathlib import Path

from test_format_1 import assert_holds

import testbed

KEPT = Path(__file__).parent / "format_4/run"


def test_a_run_opens_whole():
    run = testbed.open_run(KEPT)
    written = json.loads((KEPT / "summary.json").read_bytes())
    assert written.pop("consensus") == "consensus.npz" and run.format == 4
    assert_holds(run.summary, written)
    assert run.summary["consensus"] == [[[ship, 0.5]] * 2600 for ship in (1, 2)]
    assert "rounding to nanoseconds broke 4 ties" in str(run)
