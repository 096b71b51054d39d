"""What happens to a message: delay, loss, range, bit rate and measured traces.

Nothing here holds a clock or reads a message. Times are whole ticks unless named as seconds.
"""

from channels.link import Channel, Lost, Packet

__all__ = ["Channel", "Lost", "Packet"]
