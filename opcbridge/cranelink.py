"""One session with one crane. Each poll looks at the PLC once, then moves both handshakes on."""

import time
from collections.abc import Callable
from datetime import datetime, tzinfo

from mes import clock
from mes.historian.samples import store_samples
from opcbridge.access import CraneAway, Database, LinkLost, Misconfigured, Tags, TagValue, good_values
from opcbridge.collector import Collector
from opcbridge.inspection import MISSING, find_defect, length_of
from opcbridge.ledger import CraneLedger
from opcbridge.models import CommandState, LinkState
from opcbridge.sampling import Sampler, as_number
from opcbridge.sender import Glance, Sender
from opcbridge.tags import (
    ACKNOWLEDGED,
    ARRAYS,
    COUNTERS,
    FREE,
    LIFT_COUNT,
    OFFERED,
    SAMPLED,
    STATUS,
    Group,
    crane_tags,
)

HANDSHAKE = (STATUS, OFFERED, ACKNOWLEDGED)
WATCHED = (*HANDSHAKE, *SAMPLED)
HOUSEKEEPING_SECONDS = 1.0
CATCH_UP_PERIODS = 12
CLOCK_SYNC_SECONDS = 60.0
INSPECTION_SECONDS = 10.0
COUNTER_SAMPLE_SECONDS = 10.0


class CraneLink:
    def __init__(
        self,
        tags: Tags,
        database: Database,
        ledger: CraneLedger,
        zone: tzinfo,
        settle_seconds: float,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self.tags = tags
        self.database = database
        self.ledger = ledger
        self.monotonic = monotonic
        self.spec = ledger.server.spec
        self.collector = Collector(tags, database, ledger, zone, monotonic)
        self.sender = Sender(tags, database, ledger, settle_seconds, monotonic)
        self.signal_ids = {tag: property_id for property_id, tag in ledger.signals.items()}
        self.sampler: Sampler | None = None
        self.array_lengths: list[int] | None = None
        self.defects = ""
        self.status: int | None = None
        self.contact_at: datetime | None = None
        self.status_seen_at = clock.now()
        self.status_since = self.quiet_since = self.active_at = monotonic()
        self.due: dict[str, float] = {}
        self.announced_sequence = ledger.link.last_sequence

    def expect_command(self) -> None:
        """Have the next poll read the crane's command row."""
        self.due.pop("housekeeping", None)

    async def poll(self) -> float:
        """Return the seconds to wait before the next poll."""
        try:
            await self._poll()
        except CraneAway as away:
            self.sampler, self.status = None, None
            self.due.clear()
            if (self.ledger.link.state, self.ledger.link.detail) != (LinkState.AWAY, f"{away}."):
                await self.database(self.ledger.set_state, LinkState.AWAY, f"{away}.", self.contact_at)
            return self.spec.poll_seconds
        # A PLC answers within a scan or two, so look again soon after anything that it must answer.
        waited = self.monotonic() - self.active_at
        return 0 if waited < 0.002 else min(self.spec.poll_seconds, waited / 2)

    async def _poll(self) -> None:
        if self.sampler is None or (self.defects and self._is_due("inspection", INSPECTION_SECONDS)):
            await self._inspect()
        seen_at = clock.now()
        values = dict(zip(WATCHED, await self.tags.read(WATCHED), strict=True))
        if any(values[name].quality in MISSING for name in HANDSHAKE):
            raise LinkLost("The handshake tags have gone, as after a program download.")
        status, offered, acknowledged = good_values(HANDSHAKE, [values[name] for name in HANDSHAKE])
        self.contact_at = seen_at
        if status != self.status:
            self.status, self.status_seen_at = status, seen_at
            self.status_since = self.quiet_since = self.monotonic()
        if offered != acknowledged or offered != self.ledger.link.counter:
            self.quiet_since = self.monotonic()
        quiet_periods = (self.monotonic() - self.quiet_since) / self.spec.quiet_seconds

        stored = False
        if offered != acknowledged:
            stored, quiet_periods = await self.collector.collect(offered), 0
        else:
            await self.collector.note_empty(offered, seen_at, drained=quiet_periods >= 1)
            if self._is_due("clock", CLOCK_SYNC_SECONDS):
                await self.collector.set_clock()
        if self._is_due("housekeeping", HOUSEKEEPING_SECONDS):
            await self.database(self._keep_house)

        lifts = as_number(values[LIFT_COUNT])
        lift_count = None if lifts is None else int(lifts)
        glance = Glance(status, values[STATUS].source_time, lift_count, quiet_periods, self._caught_up())
        was_pending = self._command_is(CommandState.PENDING)
        await self.sender.step(glance, self.array_lengths)
        # Last, so that the link counts as up only once a whole poll has worked.
        await self._sample(values)
        await self._publish(glance)
        sent = was_pending and not self._command_is(CommandState.PENDING)
        if sent:
            # Whatever the PLC shows next is a new status, even if it looks like the old one.
            self.status = None
        if stored or sent:
            self.active_at = self.monotonic()

    async def _inspect(self) -> None:
        """A defect in the program's tags stops dispatch, but records are still collected."""
        tags = crane_tags(self.ledger.crane.slots)
        values = dict(zip(tags, await self.tags.read([tag.name for tag in tags]), strict=True))
        defects = {tag: found for tag in tags if (found := find_defect(tag, values[tag])) and found.blocking}
        self.defects = " ".join(f"{tag.name}: {defect.mend}" for tag, defect in list(defects.items())[:3])
        if any(tag.group == Group.TASK or tag.name == STATUS for tag in defects):
            raise Misconfigured(f"{self.defects} `tankhouse check-crane` lists every tag.")
        good_values(HANDSHAKE, [values[tag] for tag in tags if tag.name in HANDSHAKE])
        lengths = [length_of(values[tag]) or 0 for tag in tags if tag.name in ARRAYS and values[tag].good]
        usable = len(lengths) == len(ARRAYS) and not any(tag.name in ARRAYS for tag in defects)
        self.array_lengths = lengths if usable else None
        if not usable and not self.defects:
            self.defects = "The program arrays have no good value."

    async def _sample(self, values: dict[str, TagValue]) -> None:
        if self.sampler is None:
            self.sampler = await self.database(self.ledger.new_sampler)
            await self.database(self.ledger.set_state, LinkState.UP, self.defects, self.contact_at)
        # The counters change with every move, so they are sampled at intervals.
        counters_due = self._is_due("counters", COUNTER_SAMPLE_SECONDS)
        now = clock.now()
        for name in SAMPLED:
            if counters_due or name not in COUNTERS:
                self.sampler.polled(self.signal_ids[name], values[name], now)
        if readings := self.sampler.take():
            await self.database(store_samples, readings)

    def _keep_house(self) -> None:
        self.ledger.update(contact_at=self.contact_at, drained_at=self.collector.drained_at)
        self.ledger.refresh_command()
        # However fast records come, they wake the workflows only this often.
        if self.announced_sequence != self.ledger.link.last_sequence:
            self.announced_sequence = self.ledger.link.last_sequence
            self.ledger.announce()

    async def _publish(self, glance: Glance) -> None:
        link = self.ledger.link
        ready = glance.drained and glance.status in FREE and bool(self.array_lengths) and not self.ledger.command
        detail = f"{self.defects} {self.collector.problem}".strip()
        if (link.schedule_status, link.ready, link.detail) != (glance.status, ready, detail):
            await self.database(self.ledger.update, schedule_status=glance.status, ready=ready, detail=detail)
            if ready:
                self.ledger.announce()

    def _caught_up(self) -> bool:
        """A crane that never falls quiet must still get its programs. Its buffer is first in, first out."""
        newest = self.ledger.link.last_record_time
        steady = self.monotonic() - self.status_since >= CATCH_UP_PERIODS * self.spec.quiet_seconds
        return steady and newest is not None and newest > self.status_seen_at

    def _command_is(self, state: CommandState) -> bool:
        return self.ledger.command is not None and self.ledger.command.state == state

    def _is_due(self, chore: str, every_seconds: float) -> bool:
        now = self.monotonic()
        if chore in self.due and now < self.due[chore]:
            return False
        self.due[chore] = now + every_seconds
        return True
