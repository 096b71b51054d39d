"""`ccas list` and `ccas show`."""

from testbed.cli.options import ScenarioArgument, SetOption, load_scenario
from testbed.display import text_table


def list_scenarios() -> None:
    """List the built-in scenarios."""
    from testbed import builtin

    print(text_table([(name, builtin.read(name)["description"]) for name in builtin.names()]))


def show(scenario: ScenarioArgument, settings: SetOption = None) -> None:
    """Print a scenario in full as TOML, to copy and edit."""
    print(load_scenario(scenario, settings).to_toml(), end="")
