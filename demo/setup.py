"""Makes the demo's plant afresh: an empty database, free ports, a simulated past and a first plan."""

import re
import shutil
import socket
import sys
from contextlib import ExitStack
from datetime import UTC, datetime
from importlib.resources import files

from demo.history import store_history
from diagnosis.watch import build_history
from mes import clock
from mes.access.audit import SYSTEM
from mes.plant.importer import import_plant
from mes.plant.plantfile.reader import read_plant_file
from mes.runtime.children import Child, kill_marked
from mes.runtime.database import running_database
from mes.runtime.folder import DataFolder
from opcbridge.simulator.history import simulate_history
from reports.rollups.repair import rebuild_rollups
from scheduling.choices import PlanStatus
from scheduling.models import Plan
from scheduling.planning.runs import solve_run
from scheduling.planning.watch import advance_schedule
from scheduling.state.refresh import rebuild as rebuild_section_state

HISTORY_DAYS = 60
REJECT_RATE = 0.03
ENDPOINT = re.compile(r"opc\.tcp://127\.0\.0\.1:\d+")


class DemoPlant:
    def __init__(self, folder: DataFolder, seed: int) -> None:
        self.folder = folder
        self.seed = seed
        self.files = folder.root / "simulator"
        self.plant_file = self.files / "plant.toml"
        self.state_file = self.files / "state.json"
        self.start = datetime.now(UTC).replace(second=0, microsecond=0)

    def clear(self) -> None:
        """The last run's clock raced into the future, so nothing of that run can be kept."""
        self.folder.prepare()
        with self.folder.only_server():
            kill_marked(self.folder)
            if self.folder.cluster.exists():
                # Leaving as its last user stops a database that a killed run left behind.
                with running_database():
                    pass
                shutil.rmtree(self.folder.cluster)
            shutil.rmtree(self.files, ignore_errors=True)
            self.files.mkdir()
            clock.set_clock(self.start, 0)

    def load(self) -> None:
        self.plant_file.write_text(_on_free_ports(files("demo").joinpath("plant.toml").read_text("utf-8")), "utf-8")
        plant = read_plant_file(self.plant_file)
        history = simulate_history(plant, self.start, HISTORY_DAYS, self.seed, drill=True)
        history.state.write(self.state_file)
        clock.set_clock(history.start, 0)
        import_plant(plant.model_copy(update={"opening_states": history.opening_states}), self.files, SYSTEM)
        store_history(history)
        rebuild_section_state()
        build_history(history.start)
        rebuild_rollups()
        # The first plan is made now, so that the first visitor finds a schedule.
        advance_schedule()
        for plan in Plan.objects.filter(status=PlanStatus.QUEUED):
            solve_run(plan.pk)

    def simulator(self) -> Child:
        options = ["--seed", str(self.seed), "--set", f"reject_rate={REJECT_RATE}", "--state", str(self.state_file)]
        options += ["--truth", str(self.files / "truth.jsonl"), "--drill"]
        return Child("simulator", [sys.executable, "-m", "opcbridge.simulator", str(self.plant_file), *options])


def _on_free_ports(plant_text: str) -> str:
    with ExitStack() as held:

        def free_endpoint(_: re.Match[str]) -> str:
            listener = held.enter_context(socket.create_server(("127.0.0.1", 0)))
            return f"opc.tcp://127.0.0.1:{listener.getsockname()[1]}"

        return ENDPOINT.sub(free_endpoint, plant_text)
