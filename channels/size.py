"""A message's size on the air, from how many numbers it holds."""

# Sender, version, time stamp and a count.
HEADER_BYTES = 16
BYTES_PER_NUMBER = {"float64": 8, "float32": 4, "int16": 2}


def message_bytes(numbers: int, number_format: str) -> int:
    return HEADER_BYTES + numbers * BYTES_PER_NUMBER[number_format]
