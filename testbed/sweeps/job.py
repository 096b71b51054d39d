"""What is sent to a worker, and what comes back."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel


@dataclass(frozen=True)
class Job:
    """All that one run needs, so that a worker reads no file of the sweep's."""

    setting: str
    seed: int
    toml: str
    time_limit: float
    guests: bytes
    import_path: tuple[str, ...]


class Record(BaseModel):
    """How one run ended: a line of the journal."""

    setting: str
    seed: int
    status: Literal["ok", "failed", "timeout", "crashed"]
    error: str | None = None
    time_limit: float | None = None
    figures: dict[str, bool | int | float] = {}
    versions: dict[str, str] = {}
