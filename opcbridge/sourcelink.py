"""One session with a control system. Its signals are subscribed to, and polled too, as subscriptions can stall."""

import time
from datetime import datetime

from mes import clock
from mes.historian.samples import store_samples
from opcbridge.access import Database, TagValue
from opcbridge.ledger import LinkLedger
from opcbridge.models import LinkState
from opcbridge.sampling import Sampler, as_number
from opcbridge.session import Session

READ_SECONDS = 1.0


class SourceLink:
    def __init__(self, session: Session, database: Database, ledger: LinkLedger) -> None:
        self.session = session
        self.database = database
        self.ledger = ledger
        self.properties: dict[str, list[int]] = {}
        for property_id, tag in ledger.signals.items():
            self.properties.setdefault(tag, []).append(property_id)
        self.sampler: Sampler | None = None
        self.contact_at: datetime | None = None
        self.read_at = 0.0

    async def poll(self) -> float:
        """Return the seconds to wait before the next poll."""
        if self.sampler is None:
            self.sampler = await self.database(self.ledger.new_sampler)
            await self._read(self.sampler)
            await self.session.subscribe(list(self.properties), self._changed)
        elif time.monotonic() - self.read_at >= READ_SECONDS:
            await self._read(self.sampler)
        elif self.sampler.waiting:
            await self.database(store_samples, self.sampler.take())
        return self.session.spec.poll_seconds

    async def _read(self, sampler: Sampler) -> None:
        self.read_at, asked_at = time.monotonic(), clock.now()
        values = dict(zip(self.properties, await self.session.read(list(self.properties)), strict=True))
        now = clock.now()
        for tag, value in values.items():
            for property_id in self.properties[tag]:
                sampler.polled(property_id, value, now)
        await self.database(store_samples, sampler.take())
        self.contact_at = asked_at
        await self.database(self.ledger.set_state, LinkState.UP, _describe_unknown(values), self.contact_at)

    def _changed(self, tag: str, value: TagValue) -> None:
        assert self.sampler is not None
        for property_id in self.properties[tag]:
            self.sampler.notified(property_id, value, clock.now())


def _describe_unknown(values: dict[str, TagValue]) -> str:
    unknown = [
        f"{tag} ({'not a number' if value.good else value.quality})"
        for tag, value in values.items()
        if as_number(value) is None
    ]
    more = f" and {len(unknown) - 3} more" if len(unknown) > 3 else ""
    return f"No good value for {', '.join(unknown[:3])}{more}." if unknown else ""
