"""Keeps one link alive for ever, whatever fails: the server, the network or the database."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo

from django.db import Error as DatabaseError

from mes.plant.models import Crane, OpcServer
from opcbridge.access import LinkLost, Misconfigured
from opcbridge.cranelink import CraneLink
from opcbridge.lease import Lease
from opcbridge.ledger import CraneLedger, LinkLedger, LostOwnership
from opcbridge.models import LinkState
from opcbridge.session import Session, open_session
from opcbridge.sourcelink import SourceLink

logger = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 2.0
FIRST_RETRY_SECONDS = 0.1
LONGEST_RETRY_SECONDS = 2.0
# Slower, because a wrong password tried too often locks the account.
MISCONFIGURED_RETRY_SECONDS = 5.0


@dataclass(frozen=True)
class LinkPlan:
    """All that a link is built from. When `version` differs, the link is started afresh."""

    server: OpcServer
    crane: Crane | None
    zone: tzinfo
    version: object


class Keeper:
    def __init__(self, plan: LinkPlan, announce: Callable[[int], None]) -> None:
        self.plan = plan
        self.announce = announce
        self.woken = asyncio.Event()
        self.link: CraneLink | SourceLink | None = None

    def wake(self) -> None:
        if isinstance(self.link, CraneLink):
            self.link.expect_command()
        self.woken.set()

    async def run(self) -> None:
        name = self.plan.server.name
        while True:
            lease = Lease(self.plan.server.pk, self.plan.server.spec.session_seconds)
            try:
                await self._hold(lease)
            except* (DatabaseError, LostOwnership) as errors:
                logger.warning("%s: paused until the database takes its writes: %s", name, errors.exceptions[0])
            except* Exception:
                logger.exception("%s: failed, and starts again", name)
            finally:
                lease.release()
            await asyncio.sleep(1)

    async def _hold(self, lease: Lease) -> None:
        await lease.acquire()
        crane = self.plan.crane
        ledger = await lease(lambda: CraneLedger(crane, self.announce) if crane else LinkLedger(self.plan.server))
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._beat(lease, ledger))
                tasks.create_task(self._connect_for_ever(lease, ledger))
        except asyncio.CancelledError:
            with suppress(DatabaseError, LostOwnership):
                await self._went_down(lease, ledger, LinkState.DOWN, "The bridge has let go of this link.")
            raise

    async def _beat(self, lease: Lease, ledger: LinkLedger) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            await lease(ledger.update)

    async def _connect_for_ever(self, lease: Lease, ledger: LinkLedger) -> None:
        retry_seconds = FIRST_RETRY_SECONDS
        while True:
            try:
                async with open_session(self.plan.server) as session:
                    self.link = self._new_link(session, lease, ledger)
                    while True:
                        await self._pause(await self.link.poll())
                        retry_seconds = FIRST_RETRY_SECONDS
            except LinkLost as error:
                await self._went_down(lease, ledger, LinkState.DOWN, str(error))
                await asyncio.sleep(retry_seconds)
                retry_seconds = min(2 * retry_seconds, LONGEST_RETRY_SECONDS)
            except Misconfigured as error:
                await self._went_down(lease, ledger, LinkState.MISCONFIGURED, str(error))
                await asyncio.sleep(MISCONFIGURED_RETRY_SECONDS)

    def _new_link(self, session: Session, lease: Lease, ledger: LinkLedger) -> CraneLink | SourceLink:
        if isinstance(ledger, CraneLedger):
            return CraneLink(session, lease, ledger, self.plan.zone, session.settle_seconds)
        return SourceLink(session, lease, ledger)

    async def _went_down(self, lease: Lease, ledger: LinkLedger, state: LinkState, detail: str) -> None:
        contact_at = self.link.contact_at if self.link else None
        self.link = None
        await lease(ledger.set_state, state, detail, contact_at)

    async def _pause(self, seconds: float) -> None:
        if seconds:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self.woken.wait()
        self.woken.clear()
