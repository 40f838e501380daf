"""The arguments of a planning run. A what-if plan supposes things here, and so touches nothing live."""

from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AwareDatetime, Field, ValidationError

from mes.errors import Refused
from mes.plant.choices import Process
from mes.plant.models import Circuit, Equipment, Section
from mes.plant.plantfile.schema import Table
from scheduling.state.meter import Cut

MAX_SUPPOSITIONS = 200
Time = Annotated[AwareDatetime, Field(gt=datetime(1990, 1, 1, tzinfo=UTC), lt=datetime(2200, 1, 1, tzinfo=UTC))]


class SupposedClosure(Table):
    equipment: str
    start: Time
    end: Time


class SupposedReduction(Table):
    circuit: str | None = None
    start: Time
    end: Time
    percent: int = Field(ge=0, le=100)


class SupposedPin(Table):
    section: int
    pull: int = Field(default=0, ge=0, le=3)
    start: Time


class Scenario(Table):
    seconds: float | None = Field(default=None, ge=0, le=600)
    harvests_ahead: int | None = Field(default=None, ge=1, le=12)
    closures: list[SupposedClosure] = Field(default=[], max_length=MAX_SUPPOSITIONS)
    reductions: list[SupposedReduction] = Field(default=[], max_length=MAX_SUPPOSITIONS)
    pins: list[SupposedPin] = Field(default=[], max_length=MAX_SUPPOSITIONS)
    without_sections: list[int] = Field(default=[], max_length=1000)

    def cuts(self, circuit: str) -> list[Cut]:
        return [Cut(each.start, each.end, each.percent) for each in self.reductions if each.circuit in (None, circuit)]


def checked_scenario(arguments: dict[str, Any]) -> Scenario:
    try:
        scenario = Scenario.model_validate(arguments)
    except ValidationError as error:
        first = error.errors()[0]
        raise Refused(f"{'.'.join(map(str, first['loc']))}: {first['msg']}.") from error
    if any(each.end <= each.start for each in scenario.closures) or any(r.end <= r.start for r in scenario.reductions):
        raise Refused("Each closure and reduction needs an end after its start.")
    workable = Equipment.objects.filter(retired=False).exclude(crane=None, machine=None, section=None)
    circuits, sections = Circuit.objects.filter(retired=False), Section.objects.filter(retired=False)
    numbers = {*scenario.without_sections, *(pin.section for pin in scenario.pins)}
    for what, named, known in (
        ("crane, machine or section", {each.equipment for each in scenario.closures}, workable.values_list("name")),
        ("circuit", {each.circuit for each in scenario.reductions if each.circuit}, circuits.values_list("name")),
        ("section", numbers, sections.values_list("number")),
    ):
        if unknown := named and set(named) - {row[0] for row in known}:
            raise Refused(f"The plant has no {what} {unknown.pop()!r:.70}.")
    winning = set(sections.filter(process=Process.ELECTROWINNING).values_list("number", flat=True))
    for pin in scenario.pins:
        if bool(pin.pull) != (pin.section in winning):
            raise Refused(f"The pin of section {pin.section} needs pull {'0' if pin.pull else '1, 2 or 3'}.")
    return scenario
