"""The option --claim, which `limit`, `falsify` and `explain` share."""

import re
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import load_code
from testbed.errors import InputError

if TYPE_CHECKING:
    from testbed.studies.claims.choice import NamedClaim

CLAIM_HELP = (
    "converges, safe, a delay bound (pickup, age, staleness, round, reaction, data_age, "
    "paper-age, paper-round), a limit of your own such as 'data_age<=30ms', or FILE.py:NAME."
)
ClaimOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help=f"{CLAIM_HELP} Default: safe where ships sail, else converges."
    ),
]


def load_claim(named: str | None, chain: str | None = None) -> "NamedClaim | None":
    """The user's function if the option names one, and else its text, with the `chain` in it."""
    if chain is not None:
        found = re.fullmatch(r"\s*(reaction|data[_-]age)\s*([<≤].*)?", named or "", re.IGNORECASE)
        if found is None or not chain.strip():
            raise InputError(
                "--chain: lists the ships for --claim reaction or data_age, as in 1,2,3"
            )
        measure, limit = found.groups(default="")
        return f"{measure} {chain} {limit}"
    return load_code(named, "--claim") if named and ":" in named else named
