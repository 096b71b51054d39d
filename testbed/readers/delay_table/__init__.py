"""A table of measured delays: its columns, the times of its rows, and the gaps between them."""

from testbed.readers.delay_table.table import read_delays

__all__ = ["read_delays"]
