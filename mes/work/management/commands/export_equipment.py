from mes.work.b2mml.commands import ExportCommand
from mes.work.b2mml.exports import EquipmentExport


class Command(ExportCommand):
    export = EquipmentExport
