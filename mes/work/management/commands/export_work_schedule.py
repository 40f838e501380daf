from mes.work.b2mml.commands import ExportCommand
from mes.work.b2mml.exports import ScheduleExport


class Command(ExportCommand):
    export = ScheduleExport
