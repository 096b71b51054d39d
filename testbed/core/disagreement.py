"""How far one ship's copy of the shared variable lies from the other ships' latest."""

import math

import numpy as np

from ships.arrays import Array

# Up to here plain Python is quicker than NumPy, by a fifth of a whole run of `quadratic`.
FEW_NUMBERS = 200
# NumPy adds up short rows much faster if their columns lie together, and gets the same sums.
_SHORT_ROW = 7


class Disagreement:
    """Keeps each ship's latest copy, to hold the next one against."""

    def __init__(self) -> None:
        self.shapes: dict[int, tuple[int, ...]] = {}
        self.stacks: dict[tuple[int, ...], _Stack] = {}
        """The copies by their shape. Ships with different shapes cannot be compared."""
        self.points: dict[int, list[float]] = {}
        """While they are few and short, the copies as lists too."""

    def of(self, ship: int, copy: Array) -> float | None:
        """Keep this copy, and give its largest RMS distance to another, over the parts in both.

        A copy that has diverged is infinitely far from any other, even from its like.
        """
        if self.shapes.get(ship) != copy.shape:
            self.forget(ship)
            self.shapes[ship] = copy.shape
            if copy.shape not in self.stacks:
                self.stacks[copy.shape] = _Stack(copy.shape)
        stack = self.stacks[copy.shape]
        stack.put(ship, copy)
        count = len(self.shapes)
        is_short = copy.ndim == 1 and count * copy.size <= FEW_NUMBERS and copy.dtype.kind != "c"
        if is_short:
            self.points[ship] = copy.tolist()
        else:
            self.points.pop(ship, None)
        is_comparable = count > 1 and len(self.stacks) == 1
        if is_comparable and len(self.points) == count:
            own = self.points[ship]
            distances = [math.dist(own, point) for point in self.points.values()]
            if math.isfinite(sum(distances)):
                return max(distances)
        if np.isinf(copy).any() or np.isnan(copy).all():
            return math.inf
        return stack.furthest_from(copy) if is_comparable else None

    def forget(self, ship: int) -> None:
        """Drop the copy of a ship that has left."""
        self.points.pop(ship, None)
        if (shape := self.shapes.pop(ship, None)) is not None:
            self.stacks[shape].remove(ship)
            if not self.stacks[shape].rows:
                del self.stacks[shape]


class _Stack:
    """Copies of one shape, as the first rows of one array."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.rows: dict[int, int] = {}
        self.copies = np.empty((0, *shape))

    def put(self, ship: int, copy: Array) -> None:
        row = self.rows.setdefault(ship, len(self.rows))
        if row == len(self.copies):
            self._grow()
        if copy.dtype.kind == "c":
            self.copies = self.copies.astype(complex, copy=False)
        self.copies[row] = copy

    def remove(self, ship: int) -> None:
        """Drop a ship's copy. The last row takes its place."""
        row = self.rows.pop(ship)
        if row < len(self.rows):
            self.rows[max(self.rows, key=self.rows.__getitem__)] = row
            self.copies[row] = self.copies[len(self.rows)]

    def furthest_from(self, copy: Array) -> float:
        """The largest distance from this copy to one in the stack, where its own adds a zero."""
        count = len(self.rows)
        gaps = self.copies[:count] - copy
        parts = (np.abs(gaps) if gaps.dtype.kind == "c" else gaps) ** 2
        squares = parts.sum(axis=-1)
        if copy.ndim == 1:
            largest = squares.max()
            return math.sqrt(np.nansum(parts, axis=-1).max() if math.isnan(largest) else largest)
        squares = squares.reshape(count, -1)
        shared = np.maximum((~np.isnan(squares)).sum(axis=1), 1)
        return math.sqrt((np.nansum(squares, axis=1) / shared).max())

    def _grow(self) -> None:
        old = self.copies
        shape = (2 * len(old) + 1, *self.shape)
        if len(self.shape) == 1 and self.shape[0] <= _SHORT_ROW:
            self.copies = np.empty(shape, old.dtype, order="F")
        else:
            self.copies = np.empty(shape, old.dtype)
        self.copies[: len(old)] = old
