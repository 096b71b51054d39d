"""`ccas list` and `ccas show`."""

import sys

from testbed.cli.options import ScenarioArgument, SetOption, load_scenario
from testbed.display import text_table


def list_scenarios() -> None:
    """List the built-in scenarios."""
    from testbed import builtin

    print(text_table([(name, builtin.read(name)["description"]) for name in builtin.names()]))


def show(scenario: ScenarioArgument, settings: SetOption = None) -> None:
    """Print a scenario in full as TOML, to copy and edit."""
    # A TOML file is UTF-8, whatever the system's code page.
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(load_scenario(scenario, settings).to_toml(), end="")
