"""The raw time series. Every unique key includes `time`, as a hypertable demands."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from mes.plant.models import Crane, Property

DURATION_FIELDS = (
    "total_time",
    "waiting_manual",
    "waiting_auto",
    "waiting_power_off",
    "horizontal_move_auto",
    "horizontal_move_man",
    "vertical_move_auto",
    "vertical_move_man",
)


class Sample(models.Model):
    """A property's value from `time` until its next sample."""

    pk = models.CompositePrimaryKey("property_id", "time")
    property = models.ForeignKey(Property, models.PROTECT, related_name="samples", db_index=False)
    time = models.DateTimeField()
    value = models.FloatField(null=True, help_text="None means unknown: bad quality, or a dead link.")

    def __str__(self) -> str:
        return f"{self.value} from {self.time}"


class Change(models.Model):
    """Says that a property got samples from `first` to `last`. The roll-ups delete it once they have caught up."""

    property = models.ForeignKey(Property, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False)
    first = models.DateTimeField()
    last = models.DateTimeField()

    def __str__(self) -> str:
        return f"change of property {self.property_id} from {self.first}"


class Action(models.IntegerChoices):
    LIFT = 1
    LEAVE = 2


class RecordFlag(models.TextChoices):
    NO_CLOCK = "no_clock", _("The PLC sent no valid time; this is the time of arrival")
    CLOCK_AHEAD = "clock_ahead", _("The PLC's time lay in the future; this is the time of arrival")
    CLOCK_BEHIND = "clock_behind", _("The PLC's time lay before a moment at which its buffer was seen empty")
    REPEATED_HOUR = "repeated_hour", _("Local time passed twice; the order of the records decided")
    UNKNOWN_TASK = "unknown_task", _("The task type is not a known one")
    UNKNOWN_ACTION = "unknown_action", _("The action is neither a lift nor a leave")
    AFTER_GAP = "after_gap", _("Records are missing before this one")
    AFTER_RESTART = "after_restart", _("The PLC's counter restarted before this one")


class TaskRecord(models.Model):
    """One lift or leave, as the crane reported it. In the database the primary key is (id, time)."""

    crane = models.ForeignKey(Crane, models.PROTECT, related_name="task_records", db_index=False)
    sequence = models.BigIntegerField(help_text="Counts the crane's stored records from 1, and never wraps.")
    time = models.DateTimeField(help_text="When the task began.")
    arrived_at = models.DateTimeField()
    message_number = models.IntegerField()
    plc_timestamp = models.JSONField(help_text="The three words as they came.")
    action = models.IntegerField(help_text="1 lift, 2 leave.")
    section = models.IntegerField(help_text="0 for a machine or rack.")
    cell = models.IntegerField()
    load_type = models.IntegerField()
    total_time = models.BigIntegerField(help_text="Seconds, like the other durations.")
    waiting_manual = models.BigIntegerField()
    waiting_auto = models.BigIntegerField()
    waiting_power_off = models.BigIntegerField()
    horizontal_move_auto = models.BigIntegerField()
    horizontal_move_man = models.BigIntegerField()
    vertical_move_auto = models.BigIntegerField()
    vertical_move_man = models.BigIntegerField()
    flags = models.JSONField(default=list)
    command_id = models.BigIntegerField(null=True, help_text="The bridge command that the PLC held at the time.")

    class Meta:
        indexes = [
            models.Index(fields=["command_id"], name="task_record_by_command"),
            models.Index(fields=["crane", "time"], name="task_record_by_time"),
            models.Index(fields=["section", "time"], condition=models.Q(section__gt=0), name="task_record_by_section"),
        ]
        constraints = [models.UniqueConstraint(fields=["crane", "sequence", "time"], name="task_record_once")]

    def __str__(self) -> str:
        return f"record {self.sequence} of crane {self.crane_id}"
