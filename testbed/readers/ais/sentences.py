"""The AIS messages in the lines of an NMEA log: checked, given their time, and joined."""

import operator
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

from testbed.readers.account import Account
from testbed.readers.ais.stamps import stamp_alone, stamp_beside, stamp_within

_SENTENCE = re.compile(r"[!$](?P<body>[A-Z][A-Z\d]{2,7},[^*!$\\]*)\*(?P<sum>[\dA-Fa-f]{2})")
# Some receivers add fields of their own at the end.
_AIS = re.compile(
    r"[A-Z]{2}VD[MO],(?P<parts>[1-9]),(?P<part>[1-9]),(?P<number>\d{0,9}),(?P<channel>\w?),"
    r"(?P<payload>[^,]*),(?P<fill>\d)(?:,.*)?"
)
# What a tag block says of the group that a sentence is in, and of the receiver that heard it.
_GROUP = re.compile(r"[\\,](?:g:\d+-\d+-|\dG\d:)(\d+)")
_RECEIVER = re.compile(r"[\\,]s:([^,*\\]+)")
_MOST_UNFINISHED = 20
_SEVERAL = "each of several sentences on one line counts as a line"
_UNFINISHED = "as part of a message whose other parts are missing"


@dataclass
class AisMessage:
    """One AIS message, not yet decoded."""

    line: int
    stamp: str
    sentences: list[str]
    """Its parts in the standard's plain form."""
    origin: dict[str, str]
    """Whatever tells it from other messages whose parts arrive at the same time."""

    def may_go_on_with(self, origin: dict[str, str]) -> bool:
        """Whether a part of this origin may be the message's next."""
        return all(self.origin.get(key, value) == value for key, value in origin.items())


class SentenceReader:
    """Turns lines into messages, and enters every line that is part of none in the account."""

    def __init__(self, account: Account) -> None:
        self.account = account
        self.has_messages = False
        self.has_stamps = False
        self.borrows_stamps = False
        """Whether a message took its time from a line before it."""
        self._time_lines = 0
        self._latest_stamp = ""
        self._unfinished: dict[str, list[AisMessage]] = defaultdict(list)

    def read(self, text: str, line: int) -> Iterator[AisMessage]:
        """The messages that are completed by this line, whose number is `line`."""
        if "\0" in text:
            self.account.reject("for zero bytes, as a power cut leaves", example=f"line {line}")
            self._latest_stamp = ""
            # The logger may have started again on the same line.
            text = text.rpartition("\0")[2]
            if text.strip():
                self.account.assume(_SEVERAL)
        found = list(_SENTENCE.finditer(text))
        if not found and text.strip():
            self._take_other_line(text.strip(), line)
        if len(found) > 1:
            self.account.assume(_SEVERAL)
        edges = [0, *(edge for sentence in found for edge in sentence.span()), len(text)]
        margins = [text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
        stamp = ""
        for index, sentence in enumerate(found):
            # A sentence with no stamp of its own has that of the one before it on the line.
            stamp = stamp_beside(margins[index], margins[-1]) or stamp
            if message := self._take(sentence, line, stamp, margins[index]):
                yield message

    def finish(self) -> None:
        """Account for what is left over at the end of the log."""
        for messages in self._unfinished.values():
            for message in messages:
                self._give_up(message)
        if self.borrows_stamps:
            self.account.use_as_aid(self._time_lines)
            self.account.assume(
                "a sentence without a time has that of the last time line before it"
            )
        else:
            self.account.pass_over("as time lines that no sentence needs", self._time_lines)

    def _take_other_line(self, text: str, line: int) -> None:
        """Account for a line without a whole sentence. It may give the time for those after it."""
        if "VDM" in text or "VDO" in text or text.startswith(("$", "!")):
            self.account.reject("as a sentence that breaks off", example=f"line {line}")
            if text.startswith("$"):
                self._latest_stamp = ""
        elif stamp := stamp_alone(text):
            self._take_time(stamp)
        elif text.startswith(("#", "```")):
            self.account.pass_over("as comments")
        else:
            self.account.reject("as no NMEA sentence", example=f"line {line}: {text[:40]!r}")

    def _take_time(self, stamp: str) -> None:
        self._latest_stamp = stamp
        self._time_lines += 1

    def _take(
        self, sentence: re.Match[str], line: int, stamp: str, before: str
    ) -> AisMessage | None:
        """Check a sentence, and return the message that it completes, if any.

        `before` is the text in front of it on its line.
        """
        body = sentence["body"]
        is_ais = body[2:5] in ("VDM", "VDO")
        if is_ais:
            self.has_messages = True
            self.has_stamps = self.has_stamps or bool(stamp or self._latest_stamp)
        if reduce(operator.xor, body.encode()) != int(sentence["sum"], 16):
            self.account.reject("for a wrong checksum", example=f"line {line}")
            if not is_ais and stamp_within(body) is not None:
                self._latest_stamp = ""
        elif fields := _AIS.fullmatch(body):
            if not stamp and self._latest_stamp:
                stamp = self._latest_stamp
                self.borrows_stamps = True
            return self._join(fields, line, stamp, before)
        elif is_ais:
            self.account.reject("as a sentence with the wrong fields", example=f"line {line}")
        elif (time := stamp_within(body)) is not None:
            self._take_time(time)
        else:
            self.account.pass_over("as sentences other than AIS", example=body.partition(",")[0])
        return None

    def _join(self, fields: re.Match[str], line: int, stamp: str, before: str) -> AisMessage | None:
        """The message, if this sentence is its last part."""
        plain = "!AIVDM,{parts},{part},0,A,{payload},{fill}*00".format_map(fields.groupdict())
        if fields["parts"] == fields["part"] == "1":
            return AisMessage(line, stamp, [plain], {})
        origin = _origin(fields["channel"], before)
        waiting = self._unfinished[f"{fields['number']} of {fields['parts']} parts"]
        if fields["part"] == "1":
            for earlier in [message for message in waiting if message.origin == origin]:
                waiting.remove(earlier)
                self._give_up(earlier)
            waiting.append(AisMessage(line, stamp, [plain], origin))
            if len(waiting) > _MOST_UNFINISHED:
                self._give_up(waiting.pop(0))
            return None
        for message in reversed(waiting):
            if len(message.sentences) + 1 == int(fields["part"]) and message.may_go_on_with(origin):
                message.sentences.append(plain)
                message.stamp = message.stamp or stamp
                if fields["part"] != fields["parts"]:
                    return None
                waiting.remove(message)
                return message
        self.account.reject(_UNFINISHED, example=f"line {line}")
        return None

    def _give_up(self, message: AisMessage) -> None:
        self.account.reject(_UNFINISHED, len(message.sentences), f"line {message.line}")


def _origin(channel: str, before: str) -> dict[str, str]:
    """The radio channel, group and receiver of a sentence, as far as they are given."""
    origin = {"channel": channel} if channel else {}
    if group := _GROUP.search(before):
        origin["group"] = group[1]
    if receiver := _RECEIVER.search(before):
        origin["receiver"] = receiver[1]
    return origin
