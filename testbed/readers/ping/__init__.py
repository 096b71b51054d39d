"""The output of ping and fping in any language: its lines, then the run that they tell of."""

from testbed.readers.ping.lines import is_ping
from testbed.readers.ping.runs import read_ping

__all__ = ["is_ping", "read_ping"]
