import json
from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from mes.errors import Refused
from scheduling.checker import check_plan
from scheduling.solver.options import add_options, plan_with_options
from scheduling.solver.problemfile import load_document


class Command(BaseCommand):
    help = "Print the plan for a problem file as JSON. Needs no database."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_options(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            problem = load_document(options["file"])
            plan = plan_with_options(problem, options)
            check_plan(problem, plan)
        except Refused as refusal:
            raise CommandError(str(refusal)) from refusal
        self.stdout.write(json.dumps(plan))
