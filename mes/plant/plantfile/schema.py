"""Every key of the plant file, with its default. example.toml describes them."""

from datetime import date, datetime, time
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, Strict, StringConstraints

Name = Annotated[str, StringConstraints(pattern=r"^\w[\w .-]*$", max_length=60, strip_whitespace=True)]
Text = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f]+$", max_length=200)]
ONE_LINE = r"^[^\x00-\x1f]*$"
Whole = Annotated[int, Strict()]
Number = Annotated[float, Strict()]
Flag = Annotated[bool, Strict()]
Positive = Annotated[Number, Field(gt=0, le=1e9)]
Deadband = Annotated[Number, Field(ge=0, le=1e9)]
Hours = Annotated[Number, Field(ge=0, le=10_000)]
SectionNumber = Annotated[Whole, Field(ge=1, le=32767)]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

DEFAULT_CIRCUIT = "circuit-1"
DEFAULT_SCHEME = "three-crop"
DEFAULT_PLATES_PER_HOUR = {"csm": 540.0, "apm": 400.0, "asw": 450.0}


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class PlantSpec(Table):
    name: Text
    timezone: Text
    enterprise: Text = "Enterprise"
    site: Text = "Site"
    simulated: Flag = False
    cathodes_per_cell: Whole = Field(default=55, ge=1, le=200)
    anode_mass_kg: Positive = 380.0
    current_efficiency: Number = Field(default=0.96, gt=0, le=1)


class WeightsSpec(Table):
    idle: Whole = Field(default=10, ge=0, le=1000)
    under: Whole = Field(default=3, ge=0, le=1000)
    over: Whole = Field(default=2, ge=0, le=1000)
    move: Whole = Field(default=1, ge=0, le=1000)


class PlanningSpec(Table):
    auto_publish: Flag = False
    harvests_ahead: Whole = Field(default=3, ge=1, le=12)
    solver_seconds: Number = Field(default=30.0, ge=1, le=600)
    replan_every_hours: Number = Field(default=24.0, ge=1, le=10_000)
    frozen_hours: Number = Field(default=2.0, ge=0, le=48)
    switching_minutes: Whole = Field(default=20, ge=0, le=600)
    max_bypassed: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    replan_delay_minutes: Number = Field(default=2.0, ge=0, le=600)
    rejected_pause_minutes: Whole = Field(default=60, ge=0, le=10_000)
    repair_hours: Number = Field(default=8.0, ge=0.25, le=1000)
    weights: WeightsSpec = WeightsSpec()


class DispatchSpec(Table):
    automatic: Flag = False
    late_after_minutes: Whole = Field(default=60, ge=1, le=10_000)


class CropSpec(Table):
    min_hours: Hours
    target_hours: Hours
    max_hours: Hours


class SchemeSpec(Table):
    anode_life_hours: Annotated[Hours, Field(gt=0)]
    crops: list[CropSpec] = Field(min_length=1, max_length=4)
    end_anodes: Literal["alternate", "both-every-other", "change-all"] = "alternate"


class ShiftSpec(Table):
    """A shift whose end is not after its start ends on the next day."""

    name: Text
    start: time
    end: time
    days: list[Weekday] = Field(default=list(WEEKDAYS), min_length=1)


class CalendarSpec(Table):
    shifts: list[ShiftSpec] = Field(min_length=1)
    holidays: list[date] = []


class OpcSpec(Table):
    """How to reach one OPC UA server. A tag's node id is `nodes[tag]`, or else the string prefix + tag."""

    endpoint: Text
    security: Literal["none", "sign", "sign-and-encrypt"]
    namespace: Text
    prefix: str = Field(default="", max_length=200, pattern=ONE_LINE)
    nodes: dict[Text, Text] = {}
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    server_certificate: Text | None = None
    username: Text | None = None
    password_env: Text | None = None
    password_file: Text | None = None
    user_certificate: Text | None = None
    user_key: Text | None = None
    poll_seconds: Number = Field(default=0.25, ge=0.02, le=5)
    timeout_seconds: Number = Field(default=4.0, ge=0.2, le=8)
    session_seconds: Number = Field(default=10.0, ge=1, le=60)


class CraneOpcSpec(OpcSpec):
    bcd: Literal["raw", "decoded"] = "raw"
    quiet_seconds: Number = Field(default=0.75, ge=0.05, le=30)


class SourceSpec(OpcSpec):
    """A control system that serves switch, rectifier and machine signals."""

    name: Name


class TagSpec(Table):
    source: Name
    tag: Text
    deadband: Deadband = 0.0


class PropertySpec(Table):
    """A typed property: either a literal `value`, or a `source` and `tag`."""

    value: Flag | Whole | Number | Text | None = None
    source: Name | None = None
    tag: Text | None = None
    unit: str = Field(default="", max_length=20, pattern=ONE_LINE)
    deadband: Deadband = 0.0


class EquipmentSpec(Table):
    classes: list[Name] = []
    properties: dict[Name, PropertySpec] = {}


class CircuitSpec(EquipmentSpec):
    name: Name
    nominal_current_ka: Positive = 34.0
    current: TagSpec | None = None


class SectionsSpec(EquipmentSpec):
    """Sections that are alike. In their tags, `{number}` or `{number:02}` stands for the section's number."""

    numbers: list[SectionNumber] = Field(min_length=1)
    cells: Whole = Field(ge=1, le=99)
    process: Literal["electrorefining", "electrowinning"] = "electrorefining"
    circuit: Name = DEFAULT_CIRCUIT
    scheme: Name = DEFAULT_SCHEME
    bypass: TagSpec | None = None


class MachineSpec(EquipmentSpec):
    """`state` reads 0 not operating, 1 producing, 2 failed, 3 starved, 4 blocked; `fault` is a code, 0 for none."""

    name: Name
    kind: Literal["csm", "apm", "asw"]
    plates_per_hour: Annotated[Number, Field(ge=10, le=100_000)] | None = None
    calendar: Name | None = None
    state: TagSpec | None = None
    fault: TagSpec | None = None

    @property
    def rate_per_hour(self) -> float:
        return self.plates_per_hour or DEFAULT_PLATES_PER_HOUR[self.kind]


class CraneSpec(EquipmentSpec):
    """`machines` and `tasks` left out mean all of them."""

    name: Name
    sections: list[SectionNumber] = Field(min_length=1)
    opc: CraneOpcSpec
    machines: list[Name] | None = None
    tasks: list[Whole] | None = None
    slots: Whole = Field(default=100, ge=1, le=1000)
    calendar: Name | None = None
    service_distance_km: Positive | None = None
    service_lifts: Annotated[Whole, Field(ge=1, le=2_000_000_000)] | None = None
    clock_tolerance_seconds: Whole = Field(default=120, ge=1, le=86_400)
    fault_texts: dict[Annotated[int, Field(ge=-32768, le=32767)], Text] = {}


class OpeningStateSpec(Table):
    """What a section held at one moment. A time without an offset is plant time."""

    section: SectionNumber
    crop: Whole = Field(ge=1, le=4)
    crop_started: Annotated[datetime, Strict()]
    anode_used_hours: Hours | None = None
    last_anode_task: Literal[10, 11, 12, 16] | None = None


class PlantFile(Table):
    """The reader adds the default circuit and scheme where a section uses them, so every name resolves."""

    plant: PlantSpec
    sections: list[SectionsSpec] = Field(min_length=1)
    cranes: list[CraneSpec] = []
    circuits: list[CircuitSpec] = []
    machines: list[MachineSpec] = []
    sources: list[SourceSpec] = []
    schemes: dict[Name, SchemeSpec] = {}
    calendars: dict[Name, CalendarSpec] = {}
    opening_states: list[OpeningStateSpec] = []
    planning: PlanningSpec = PlanningSpec()
    dispatch: DispatchSpec = DispatchSpec()


THREE_CROP = SchemeSpec(anode_life_hours=504, crops=[CropSpec(min_hours=132, target_hours=164, max_hours=184)] * 3)


def section_tag(pattern: str, number: int) -> str:
    """Fill a section's number into a tag's name."""
    for placeholder, width in (("{number}", 1), ("{number:02}", 2), ("{number:03}", 3)):
        pattern = pattern.replace(placeholder, str(number).zfill(width))
    return pattern
