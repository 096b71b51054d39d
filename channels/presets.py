"""Named radios, as scenario keys. docs/radios.md tells published rates from assumptions."""

from typing import Any

_VHF_RANGE = 37_000.0

PRESETS: dict[str, dict[str, Any]] = {
    "ideal": {"delay": 0.0, "loss": 0.0},
    "4g": {
        "delay": {"kind": "lognormal", "mean": 0.05, "sigma": 0.6, "high": 1.0},
        "loss": 0.005,
    },
    "vdes": {"bit_rate": 307_200, "frame_bytes": 512, "frame_overhead": 512, "range": _VHF_RANGE},
    # Two channels of 9.6 kbit/s. Five slots are 160 bytes on the air and carry 121.
    "ais": {"bit_rate": 19_200, "frame_bytes": 121, "frame_overhead": 39, "range": _VHF_RANGE},
}
