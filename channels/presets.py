"""Named radios, as keys of [channel]. docs/radios.md tells published rates from assumptions."""

from typing import Any

_VHF_RANGE = 37_000.0

PRESETS: dict[str, dict[str, Any]] = {
    "ideal": {"delay": 0.0, "loss": 0.0},
    "4g": {
        "delay": {"kind": "lognormal", "mean": 0.05, "sigma": 0.6, "high": 1.0},
        "loss": 0.005,
    },
    "vdes": {"bit_rate": 307_200, "slot_bytes": 1024, "slot_payloads": [698], "range": _VHF_RANGE},
    # Two channels of 9.6 kbit/s. Two bytes of each message name the application.
    "ais": {
        "bit_rate": 19_200,
        "slot_bytes": 32,
        "slot_payloads": [10, 38, 66],
        "slot_address_bytes": 4,
        "slots_a_minute": 20,
        "range": _VHF_RANGE,
    },
}
