"""Everything about the simulated equipment that can be switched, at start or while it runs."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from mes.errors import Refused

Share = Annotated[float, Field(ge=0, le=1)]
Seconds = Annotated[float, Field(ge=0, le=1e7)]
Frequency = Annotated[float, Field(ge=0, le=1000)]
Names = Annotated[list[str], AfterValidator(sorted)]


class Behaviour(BaseModel):
    """Each crane, source, machine and circuit has its own copy, and reads the keys that concern it."""

    model_config = ConfigDict(extra="forbid", validate_assignment=True, allow_inf_nan=False)

    # The PLC
    buffer_records: int = Field(default=10_000, ge=1)
    overflow_drops: Literal["oldest", "newest"] = "oldest"
    wrap_to: Literal[1, 0, -32768] = 1
    report_19: bool = False
    bcd: Literal["raw", "decoded"] = "raw"
    drift_seconds_per_day: float = Field(default=0, ge=-86_400, le=86_400)
    scan_seconds: Seconds = 0
    serial_in_record: bool = False

    # The operator and the crane
    operator: Literal["accept", "reject", "hold"] = "accept"
    operator_script: list[Literal["accept", "reject"]] = []
    operator_seconds: Seconds = 60
    reject_rate: Share = 0
    pause_after_slots: Annotated[int, Field(ge=0)] | None = None
    forget_bypass: bool = False
    anode_passes: Literal[1, 2] = 1
    skip_rate: Share = 0
    skip_cells: list[int] = []
    empty_rate: Share = 0
    empty_cells: list[int] = []
    out_of_order_rate: Share = 0
    stray_lift_rate: Share = 0
    crane_faults_per_hour: Frequency = 0.01

    # Machines and rectifiers
    machine_faults_per_hour: Frequency = 0.04
    conveyor_loads: int = Field(default=2, ge=1, le=100)
    conveyor_dead_seconds: Seconds = 60
    trips_per_day: Frequency = 0.04
    current_noise: Annotated[float, Field(ge=0, le=0.5)] = 0.004

    # The OPC UA server
    refuse_timestamps: bool = True
    strict_types: bool = True
    shuffle_writes: bool = False
    failed_write_rate: Share = 0
    lost_write_rate: Share = 0
    unanswered_write_rate: Share = 0
    away: Literal["bad", "uncertain", "cached"] | None = None
    away_writes: Literal["fail", "vanish"] = "fail"
    stall_subscriptions: bool = False
    dropped_change_rate: Share = 0
    session_limit: Annotated[int, Field(ge=0)] | None = None
    missing_tags: Names = []
    wrong_type_tags: Names = []
    wrong_length_tags: Names = []
    read_only_tags: Names = []

    def change(self, changes: Mapping[str, Any]) -> None:
        """Apply every change, or none."""
        try:
            checked = Behaviour.model_validate(changes)
        except ValidationError as error:
            problem = error.errors()[0]
            if problem["type"] == "extra_forbidden":
                known = ", ".join(Behaviour.model_fields)
                raise Refused(f"{problem['loc'][0]} is no behaviour; use one of {known}.") from error
            raise Refused(f"{problem['loc'][0]}: {problem['msg']}, not {problem['input']!r}.") from error
        for key in changes:
            setattr(self, key, getattr(checked, key))
