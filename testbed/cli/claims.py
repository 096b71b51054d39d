"""The option --claim, which `limit`, `falsify` and `explain` share."""

from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import load_code

if TYPE_CHECKING:
    from testbed.studies.claims.choice import NamedClaim

CLAIM_HELP = (
    "converges, safe, a delay bound (pickup, age, staleness, round, paper-age, paper-round), "
    "or FILE.py:NAME."
)
ClaimOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help=f"{CLAIM_HELP} Default: safe where ships sail, else converges."
    ),
]


def load_claim(named: str | None) -> "NamedClaim | None":
    """The user's function if the option names one, and else the option as it is."""
    return load_code(named, "--claim") if named and ":" in named else named
