"""The largest files accepted. docs/importing.md lists these."""

MAX_TEXT_BYTES = 100 * 10**6
MAX_AIS_BYTES = 4 * 10**9
MAX_AIS_REPORTS = 30_000_000
MAX_PROBES = 2_000_000
MAX_TITLE_ROWS = 100
