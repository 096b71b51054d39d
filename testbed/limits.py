"""The largest scenario and files accepted. docs/scenario.md and docs/importing.md list these."""

MAX_SHIPS = 200
"""With routes, or live."""
MAX_SHIPS_WITHOUT_ROUTES = 5_000
MAX_LINKS = 100_000
MAX_WAYPOINTS = 10_000
MAX_HORIZON = 100
MAX_SECONDS = 1e7
MAX_METRES = 2e7
MAX_SPEED = 200.0
"""In metres a second."""
MAX_MAGNITUDE = 1e12
"""Of any number in a scenario."""
MAX_EVENTS = 20_000_000
MAX_TRACK_ROWS = 10_000_000
MAX_SIGNAL_ROWS = 10_000_000
MAX_IN_FLIGHT = 500_000
"""Messages on their way at one time."""
MAX_AT_ONE_INSTANT = 1_000
MAX_NESTING = 10
"""Lists and tables inside each other."""

# What the readers take.
MAX_TEXT_BYTES = 100 * 10**6
MAX_AIS_BYTES = 4 * 10**9
MAX_AIS_REPORTS = 30_000_000
MAX_PROBES = 2_000_000
MAX_TITLE_ROWS = 100
"""Lines above a table's header."""
