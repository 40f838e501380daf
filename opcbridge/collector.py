"""The handshake for task records: read, commit, set the clock, acknowledge."""

from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo

from mes import clock
from opcbridge.access import Database, Tags, WriteRefused, read_good
from opcbridge.bcd import encode_time
from opcbridge.ledger import CraneLedger
from opcbridge.records import Offer, content_flags, find_break, is_new, time_record
from opcbridge.tags import ACKNOWLEDGED, CLOCK, OFFERED, RECORD

# After a slower commit the PLC may have restarted and put another record under the same number.
FRESH_SECONDS = 1.0
# A clock tag that cannot be written must not fill the PLC's buffer.
CLOCK_REFUSALS_TOLERATED = 3


class Collector:
    def __init__(
        self, tags: Tags, database: Database, ledger: CraneLedger, zone: tzinfo, monotonic: Callable[[], float]
    ) -> None:
        self.tags = tags
        self.database = database
        self.ledger = ledger
        self.zone = zone
        self.monotonic = monotonic
        self.decoded = ledger.server.spec.bcd == "decoded"
        self.drained_at: datetime | None = ledger.link.drained_at
        self.clock_refusals = 0
        self.problem = ""

    async def collect(self, number: int) -> bool:
        """Take the record that was on offer as `number`. Return whether it was a new one."""
        timestamp, *fields = await read_good(self.tags, RECORD)
        offered, acknowledged = await read_good(self.tags, [OFFERED, ACKNOWLEDGED])
        # Once an earlier acknowledgement has landed, the fields may be the next record's under the old number.
        if offered != number or acknowledged == number:
            return False
        read_at = self.monotonic()
        stored = await self._store_once(Offer(number, [list(timestamp), *fields]))
        clock_done = await self.set_clock() or self.clock_refusals > CLOCK_REFUSALS_TOLERATED
        if clock_done and (not stored or self.monotonic() - read_at < FRESH_SECONDS):
            await self._acknowledge(number)
        return stored

    async def note_empty(self, number: int, seen_at: datetime, drained: bool) -> None:
        """Nothing is on offer. A counter that has moved all the same means a restart or lost records."""
        if drained:
            self.drained_at = seen_at
        counter = self.ledger.link.counter
        if number != counter:
            await self.database(self.ledger.move_counter, number, find_break(counter, number, on_offer=False))

    async def set_clock(self) -> bool:
        try:
            await self.tags.write(CLOCK, encode_time(clock.now().astimezone(self.zone), self.decoded), "UInt16")
        except WriteRefused as refusal:
            self.clock_refusals += 1
            self.problem = f"The PLC's clock cannot be set: {refusal}."
            return False
        self.clock_refusals, self.problem = 0, ""
        return True

    async def _acknowledge(self, number: int) -> None:
        try:
            await self.tags.write(ACKNOWLEDGED, number, "Int16")
        except WriteRefused as refusal:
            self.problem = f"Records cannot be acknowledged: {refusal}."

    async def _store_once(self, offer: Offer) -> bool:
        link = self.ledger.link
        last = Offer(**link.last_record) if link.last_record else None
        if not is_new(offer, last, link.counter, self.decoded):
            if offer.number != link.counter:
                restart = find_break(link.counter, offer.number, on_offer=offer.number != 0)
                await self.database(self.ledger.move_counter, offer.number, restart)
            return False
        arrived_at = clock.now()
        counter_break = find_break(link.counter, offer.number, on_offer=True)
        timing = time_record(
            offer,
            decoded=self.decoded,
            zone=self.zone,
            arrived_at=arrived_at,
            drained_at=self.drained_at,
            previous_time=link.last_record_time,
            tolerance=timedelta(seconds=self.ledger.crane.clock_tolerance_seconds),
        )
        flags = timing.flags + content_flags(offer, counter_break)
        await self.database(self.ledger.store_record, offer, timing, flags, arrived_at, counter_break)
        return True
