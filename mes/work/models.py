"""ISA-95 work: how it is defined, what is requested, and what happened."""

from django.db import models

from mes import clock
from mes.plant.models import Equipment, EquipmentClass
from mes.web.edits import version_of
from mes.work.choices import Outcome, RequestStatus, WorkType


class ProcessSegment(models.Model):
    """A kind of work that a class of equipment can do. `work_data` maps each parameter's name to its meaning."""

    name = models.CharField(max_length=60, unique=True)
    equipment_class = models.ForeignKey(EquipmentClass, models.PROTECT, null=True)
    work_data = models.JSONField(default=dict)

    def __str__(self) -> str:
        return self.name


class DefinitionSegment(models.Model):
    """A process segment with some of its parameters set."""

    name = models.CharField(max_length=60, unique=True)
    description = models.CharField(max_length=200)
    process_segment = models.ForeignKey(ProcessSegment, models.PROTECT, related_name="refinements")
    parameters = models.JSONField(default=dict)

    def __str__(self) -> str:
        return self.name


class WorkDefinition(models.Model):
    name = models.CharField(max_length=60, unique=True)
    work_type = models.CharField(max_length=20, choices=WorkType)
    segments = models.ManyToManyField(DefinitionSegment, related_name="definitions")

    def __str__(self) -> str:
        return self.name


class WorkRequest(models.Model):
    """Change `status` only through `mes.work.requests.move`."""

    definition = models.ForeignKey(WorkDefinition, models.PROTECT, related_name="requests")
    equipment = models.ForeignKey(Equipment, models.PROTECT, related_name="work_requests")
    description = models.CharField(max_length=300, blank=True)
    priority = models.PositiveSmallIntegerField(default=5, help_text="1 is the most urgent.")
    start = models.DateTimeField(null=True)
    end = models.DateTimeField(null=True)
    status = models.CharField(max_length=20, choices=RequestStatus, db_index=True)
    created_at = models.DateTimeField(default=clock.now)

    class Meta:
        constraints = [
            models.CheckConstraint(condition=models.Q(end__gte=models.F("start")), name="request_ends_after_start"),
            models.CheckConstraint(condition=models.Q(status__in=RequestStatus.values), name="request_status_known"),
        ]

    def __str__(self) -> str:
        return f"work request {self.pk}"

    @property
    def version(self) -> str:
        return version_of(self.status, self.start, self.end)


class SegmentRequirement(models.Model):
    """One step of a request. For a harvest: the section, with `section`, `first_cell`, `last_cell` and `task`."""

    request = models.ForeignKey(WorkRequest, models.CASCADE, related_name="requirements")
    position = models.PositiveSmallIntegerField()
    segment = models.ForeignKey(DefinitionSegment, models.PROTECT)
    equipment = models.ForeignKey(Equipment, models.PROTECT)
    parameters = models.JSONField(default=dict)

    class Meta:
        ordering = ["position"]
        constraints = [models.UniqueConstraint(fields=["request", "position"], name="requirement_position_once")]

    def __str__(self) -> str:
        return f"step {self.position} of {self.request}"


class WorkResponse(models.Model):
    """What happened. A response with no request holds lifts that were made outside any program."""

    request = models.OneToOneField(WorkRequest, models.PROTECT, null=True, related_name="response")
    equipment = models.ForeignKey(Equipment, models.PROTECT, related_name="work_responses")
    start = models.DateTimeField(null=True)
    end = models.DateTimeField(null=True, help_text="None while the work goes on.")
    reject_reason = models.TextField(blank=True)
    remarks = models.JSONField(default=list, help_text="Warnings, each a sentence.")
    updated_at = models.DateTimeField(default=clock.now, db_index=True)

    def __str__(self) -> str:
        return f"work response {self.pk}"


class TaskResponse(models.Model):
    """One visit to a cell, or one slot that had none. These derive from the task records.

    Section and cell are numbers, as the crane sent them: it may name one that the plant does not have.
    """

    response = models.ForeignKey(WorkResponse, models.CASCADE, related_name="tasks")
    position = models.PositiveIntegerField(help_text="The order of the visits, from 1; skipped slots come last.")
    slot = models.PositiveIntegerField(null=True, help_text="From 1; none for a lift outside the program.")
    section = models.IntegerField()
    cell = models.IntegerField()
    task = models.IntegerField()
    start = models.DateTimeField(null=True)
    end = models.DateTimeField(null=True)
    outcome = models.CharField(max_length=20, choices=Outcome)
    out_of_order = models.BooleanField(default=False)

    class Meta:
        ordering = ["position"]
        indexes = [models.Index(fields=["section", "start"], name="task_response_by_section")]
        constraints = [models.UniqueConstraint(fields=["response", "position"], name="task_position_once")]

    def __str__(self) -> str:
        return f"section {self.section}, cell {self.cell}: {self.outcome}"

    @property
    def outside_program(self) -> bool:
        return self.slot is None
