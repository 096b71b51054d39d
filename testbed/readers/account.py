"""What a reader did with each line of its input, so that nothing is dropped or guessed unseen."""

from collections import Counter

from analysis.measures import count


class Account:
    """Counts the lines that a reader used and left out, and lists what it assumed.

    A line that is not blank is either used, passed over or rejected. A cause is
    worded to follow "left out", as in "for a wrong checksum".
    """

    def __init__(self) -> None:
        self.used = 0
        self._left_out = Counter[str]()
        self._rejected = Counter[str]()
        """Those of the lines left out that could not be read. Both are counted by cause."""
        self._examples: dict[str, str] = {}
        self._assumed: list[str] = []
        self._unused_columns: list[str] = []
        self._readable = 0

    def use(self, count: int = 1) -> None:
        """Count lines from which a measurement was read."""
        self.used += count
        self._readable += count

    def use_as_aid(self, count: int) -> None:
        """Use lines that hold no measurement but help to read others, such as a time line."""
        self.used += count

    def pass_over(self, cause: str, count: int = 1, example: str = "") -> None:
        """Leave out lines that are understood and hold no measurement, such as a title."""
        if count:
            self._left_out[cause] += count
            self._examples.setdefault(cause, example)

    def reject(self, cause: str, count: int = 1, example: str = "") -> None:
        """Leave out lines that may hold a measurement, but cannot be read."""
        self.pass_over(cause, count, example)
        self._rejected[cause] += count

    def withdraw(self, cause: str, count: int, example: str = "") -> None:
        """Leave out lines that were read well and counted as used, but are not wanted."""
        self.used -= count
        self.pass_over(cause, count, example)

    def assume(self, *assumptions: str) -> None:
        """Note what the reader took for granted, each thing once."""
        self._assumed += [text for text in dict.fromkeys(assumptions) if text not in self._assumed]

    def ignore_columns(self, labels: list[str]) -> None:
        """Note the columns that were not read."""
        self._unused_columns += [label for label in labels if label]

    def check(self) -> None:
        """Raise ValueError if more lines were rejected than could be read."""
        rejected = self._rejected.total()
        if rejected > self._readable:
            total = rejected + self._readable
            commonest = max(self._rejected, key=self._rejected.__getitem__)
            raise ValueError(
                f"most of it cannot be read ({rejected:,} of {total:,} lines): "
                f"{self._sentence(commonest)}; correct those lines, or remove them"
            )

    def statement(self) -> list[str]:
        """The account in lines for the user."""
        statement = [f"{count(self.used, 'line')} used, {self._left_out.total():,} left out"]
        statement += [self._sentence(cause) for cause in self._left_out]
        if self._unused_columns:
            statement.append(f"columns not used: {listed(self._unused_columns)}")
        if self._assumed:
            statement.append(f"assumed: {'; '.join(self._assumed)}")
        return [f"  {line}" for line in statement]

    def _sentence(self, cause: str) -> str:
        sentence = f"{self._left_out[cause]:,} left out {cause}"
        return f"{sentence} ({self._examples[cause]})" if self._examples[cause] else sentence


def listed(names: list[str], most: int = 12) -> str:
    """Names from a file, quoted and cut to a length that fits a message."""
    shown = ", ".join(repr(name[:40]) for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
