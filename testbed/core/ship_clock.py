"""An agent speaks of time by its ship's clock. The plants and the tables keep the true time."""

from dataclasses import replace

from ships.agent import Update
from ships.arrays import Array
from ships.motion.guidance import Control


def true_control(control: Control, offset: float) -> Control:
    """An agent's control in true time. `offset` is the ship's clock less that, in seconds."""
    return replace(control, start=control.start - offset)


def true_update(update: Update, offset: float, frozen: bool) -> Update:
    """An agent's update with all its times made true.

    The tracks of frozen ships count from the start of their horizon, and so need no change.
    """

    def true_track(track: Array) -> Array:
        return track if frozen else track - (offset, 0.0, 0.0)

    return replace(
        update,
        control=None if update.control is None else true_control(update.control, offset),
        plan=None if update.plan is None else true_track(update.plan),
        claims=tuple((state, true_track(track)) for state, track in update.claims),
        waits=tuple(wait._replace(time=round(wait.time - offset, 9)) for wait in update.waits),
        guesses=tuple(guess._replace(track=true_track(guess.track)) for guess in update.guesses),
    )
