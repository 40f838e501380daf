"""Names the machine behind each of a crane's waits. The sections' losses, and the machine ranking, inherit it."""

from collections.abc import Sequence

from mes.plant.choices import MachineKind
from reports.choices import Cause
from reports.rollups.layout import MachineryWiring
from reports.rollups.timeline import Stretch

KIND_OF_RUN = {6: MachineKind.CSM, 7: MachineKind.ASW, 8: MachineKind.APM}


def blamed(crane: MachineryWiring, stops: Sequence[Stretch]) -> list[Stretch]:
    """Return the crane's stops with `machine_id` set: the machine that RUN names, if the crane has one of that kind.

    Whatever changes a verdict later calls `mark_changed` for the crane's `run` over the stop, to have this run again.
    """
    return [
        each._replace(why=each.why._replace(machine_id=crane.machine_of_kind.get(KIND_OF_RUN[each.why.code])))
        if each.why.cause == Cause.WAITING_FOR_MACHINE
        else each
        for each in stops
    ]
