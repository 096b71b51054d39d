"""The guard's message, and its bytes. Claims are exact under every encoding."""

import struct
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ships.algorithms.ccas.negotiation import Proposal
from ships.algorithms.guard.claims import LANE, NEVER, OFFSET_LEVELS, SPEED, STOP, Claim, Entry
from ships.algorithms.guard.fleet import GuardedFleet
from ships.codecs import LARGEST, Codec, Reader, require
from ships.motion.helm import Position


class Notice(NamedTuple):
    """A ship's whole state, so that any one message heals every earlier loss."""

    committed: Claim
    pending: Claim | None
    grants: Mapping[int, int]
    """For each ship, the serial of its claim that is granted."""
    proposal: Proposal | None


_HEAD = struct.Struct("<BB")
"""The numbers of claims and of grants."""
_GRANT = struct.Struct("<BI")
_CLAIM = struct.Struct("<IqHB")
"""Serial, first step, leg, and the number of spells before the stop."""
_SPELL = struct.Struct("<bB")
"""An offset; then four bits each for a speed, and for how many further cells they hold."""
_LONGEST_SPELL = 16
_REMEMBERED = 4


class NoticeCodec:
    """Writes a notice as bytes. A claim goes as its orders, and the reader sails them again."""

    kind = Notice

    def __init__(self, fleet: GuardedFleet, proposals: Codec) -> None:
        self.fleet = fleet
        self.proposals = proposals

    def encode(self, message: Notice, sender: int) -> bytes:
        claims = [claim for claim in (message.committed, message.pending) if claim is not None]
        parts = [_HEAD.pack(len(claims), len(message.grants))]
        parts += [_GRANT.pack(*grant) for grant in message.grants.items()]
        for claim in claims:
            parts.append(_claim_bytes(claim))
            self._remember(sender, parts[-1], claim)
        if message.proposal is not None:
            parts.append(self.proposals.encode(message.proposal, sender))
        return b"".join(parts)

    def decode(self, data: bytes, sender: int) -> Notice:
        reader = Reader(data)
        count, granted = reader.fields(_HEAD)
        require(count in (1, 2) and sender in self.fleet.navigators)
        grants = dict(reader.fields(_GRANT) for _ in range(granted))
        committed, *pending = (self._claim(reader, sender) for _ in range(count))
        proposal = self.proposals.decode(rest, sender) if (rest := reader.rest()) else None
        return Notice(committed, pending[0] if pending else None, grants, proposal)

    def _claim(self, reader: Reader, sender: int) -> Claim:
        """Read the next claim, and sail it unless that has been done already."""
        navigator = self.fleet.navigators[sender]
        begin = reader.position
        serial, first, leg, count = reader.fields(_CLAIM)
        motion = reader.doubles(len(navigator.hull.steady(0, 0, 0, 0)))
        spells = reader.take(count * _SPELL.size)
        data = reader.data[begin : reader.position]
        if known := self.fleet.sailed[sender].get(data):
            return known
        entries = []
        for offset, packed in _SPELL.iter_unpack(spells):
            speed, further_cells = divmod(packed, _LONGEST_SPELL)
            entries += [Entry(offset, speed)] * (1 + further_cells)
        require(
            np.abs(motion).max() < LARGEST and 0 <= motion[SPEED] <= navigator.top_speed * 1.001
        )
        require(leg < len(navigator.route.legs) and 0 < len(entries) <= self.fleet.longest)
        require(abs(first) < NEVER)
        require(all(offset == LANE or abs(offset) <= OFFSET_LEVELS for offset, _ in entries))
        start = navigator.starting(first, Position(tuple(motion.tolist()), leg))
        claim = navigator.stopped(navigator.further(start, entries), serial)
        self._remember(sender, data, claim)
        return claim

    def _remember(self, ship: int, data: bytes, claim: Claim) -> None:
        """Keep a claim by its bytes: many messages repeat it, and sailing it is slow."""
        known = self.fleet.sailed[ship]
        known[data] = claim
        if len(known) > _REMEMBERED:
            del known[next(iter(known))]


def _claim_bytes(claim: Claim) -> bytes:
    """A claim as its start and its spells, which are runs of equal entries. The stop is implied."""
    assert claim.entries[-1].speed == STOP
    spells = []
    for (offset, speed), same in groupby(claim.entries[:-1]):
        for left in range(len(list(same)), 0, -_LONGEST_SPELL):
            further_cells = min(left, _LONGEST_SPELL) - 1
            spells.append(_SPELL.pack(offset, speed * _LONGEST_SPELL + further_cells))
    motion, leg = claim.marks[0]
    head = _CLAIM.pack(claim.serial, claim.first, leg, len(spells))
    return b"".join((head, struct.pack(f"<{len(motion)}d", *motion), *spells))
