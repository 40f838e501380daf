"""The bridge process: one keeper for each server of the plant, and the two ways that news travels."""

import asyncio
import signal
from concurrent.futures import ThreadPoolExecutor

import psycopg
from django.db import Error as DatabaseError
from django.db import connection

from mes.plant.models import Crane, OpcServer, Plant, Property
from mes.runtime.wake import send_now
from opcbridge.keeper import Keeper, LinkPlan
from opcbridge.orders import CHANNEL, FOLLOW_TASK

PLANT_CHECK_SECONDS = 1.0
ANNOUNCE_SECONDS = 0.05


class Bridge:
    def __init__(self) -> None:
        self.keepers: dict[int, tuple[Keeper, asyncio.Task[None]]] = {}
        self.revision: int | None = None
        self.news: set[int] = set()
        self.thread = ThreadPoolExecutor(1, thread_name_prefix="plant")

    async def run(self) -> None:
        """Run until SIGTERM or Ctrl-C."""
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, stop.set)
        async with asyncio.TaskGroup() as group:
            chores = [group.create_task(chore) for chore in (self._watch_plant(), self._listen(), self._announce())]
            await stop.wait()
            for chore in chores:
                chore.cancel()
        await self._stop(list(self.keepers))

    async def _watch_plant(self) -> None:
        while True:
            plans = await asyncio.get_running_loop().run_in_executor(self.thread, self._read_plant_if_changed)
            if plans is not None:
                await self._apply(plans)
            await asyncio.sleep(PLANT_CHECK_SECONDS)

    def _read_plant_if_changed(self) -> dict[int, LinkPlan] | None:
        try:
            plant = Plant.objects.first()
            if plant is None or plant.revision == self.revision:
                return None
            plans = {server.pk: _plan(server, plant) for server in OpcServer.objects.filter(retired=False)}
        except DatabaseError:
            connection.close()
            return None
        self.revision = plant.revision
        return plans

    async def _apply(self, plans: dict[int, LinkPlan]) -> None:
        """Links that an import left alone keep their sessions."""
        versions = {pk: plan.version for pk, plan in plans.items()}
        await self._stop([pk for pk, (keeper, _) in self.keepers.items() if keeper.plan.version != versions.get(pk)])
        for pk in plans.keys() - self.keepers.keys():
            keeper = Keeper(plans[pk], self.news.add)
            self.keepers[pk] = keeper, asyncio.create_task(keeper.run())

    async def _stop(self, server_ids: list[int]) -> None:
        tasks = [self.keepers.pop(pk)[1] for pk in server_ids]
        for task in tasks:
            task.cancel()
        if tasks:
            await asyncio.wait(tasks, timeout=5)

    async def _listen(self) -> None:
        """A notification only saves time: each crane's link also reads its command row every second."""
        parameters = connection.get_connection_params()
        for django_only in ("cursor_factory", "context"):
            parameters.pop(django_only, None)
        while True:
            try:
                async with await psycopg.AsyncConnection.connect(autocommit=True, **parameters) as listener:
                    await listener.execute(f"LISTEN {CHANNEL}")
                    async for notice in listener.notifies():
                        if notice.payload.isdecimal() and (entry := self.keepers.get(int(notice.payload))):
                            entry[0].wake()
            except psycopg.Error:
                await asyncio.sleep(1)

    async def _announce(self) -> None:
        """Wakes the workflows from a thread, so that a dead broker never holds up a handshake."""
        while True:
            await asyncio.sleep(ANNOUNCE_SECONDS)
            for crane_id in list(self.news):
                self.news.discard(crane_id)
                if not await asyncio.to_thread(send_now, FOLLOW_TASK, crane_id):
                    self.news.clear()
                    break


def _plan(server: OpcServer, plant: Plant) -> LinkPlan:
    crane = Crane.objects.filter(server=server, retired=False).select_related("server").first()
    signals = list(Property.objects.filter(source=server).order_by("id").values_list("id", "tag", "deadband"))
    limits = (crane.slots, crane.clock_tolerance_seconds) if crane else None
    version = (server.settings, bytes(server.pinned_certificate), signals, limits, plant.timezone)
    return LinkPlan(server, crane, plant.zone, version)
