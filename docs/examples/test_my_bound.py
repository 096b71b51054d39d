from hypothesis import given, settings

import testbed


@settings(deadline=None, derandomize=True, max_examples=50)
@given(testbed.strategies.schedules("crossing-4", {"agent": "none", "duration": 60}))
def test_no_ship_falls_more_than_one_version_behind(scenario):
    inputs = testbed.simulate(scenario).inputs
    assert (inputs["iteration"] - 1 - inputs["version"]).max() <= 1
