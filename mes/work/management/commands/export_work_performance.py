from mes.work.b2mml.commands import ExportCommand
from mes.work.b2mml.exports import PerformanceExport


class Command(ExportCommand):
    export = PerformanceExport
