"""Stores the crops that a fold found, so that each keeps its id."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

from django.utils import timezone

from scheduling.choices import PlanStatus
from scheduling.models import Crop, PlannedHarvest
from scheduling.state.evidence import DAWN

# Better evidence may shift a harvest by this much, and it is still the same crop.
SAME_CROP = timedelta(hours=24)


def store_crops(found: dict[int, list[dict[str, Any]]], starts: dict[int, datetime]) -> None:
    """`found` has, by section id, every crop since the section's time in `starts`, or else since its first fact."""
    stored = defaultdict(list)
    for row in Crop.with_withdrawn.filter(section__in=found, harvested_at__gte=min(starts.values(), default=DAWN)):
        if row.harvested_at >= starts.get(row.section_id, DAWN):
            stored[row.section_id].append(row)
    planned = _planned_harvests({crop["response_id"] for crops in found.values() for crop in crops})
    new, changed = [], []
    for section_id, crops in found.items():
        pairs, left_over = _pair(crops, stored[section_id])
        for crop, match in pairs:
            crop |= {"planned_harvest_id": planned.get((crop["response_id"], section_id)), "withdrawn": False}
            if match is None:
                new.append(Crop(section_id=section_id, **crop))
            elif any(getattr(match, name) != value for name, value in crop.items()):
                changed.append(Crop(id=match.pk, section_id=section_id, **crop))
        for row in left_over:
            if not row.withdrawn:
                row.withdrawn, row.updated_at = True, timezone.now()
                changed.append(row)
    fields = [field.name for field in Crop._meta.fields if not field.primary_key]
    Crop.with_withdrawn.bulk_create(changed, 1000, update_conflicts=True, unique_fields=["id"], update_fields=fields)
    Crop.with_withdrawn.bulk_create(sorted(new, key=lambda crop: crop.harvested_at), 1000)


def _pair(crops: list[dict[str, Any]], rows: list[Crop]) -> tuple[list[tuple[dict[str, Any], Crop | None]], list[Crop]]:
    """Match each crop to the row of the same cells that is nearest in time, the closest pairs first."""
    candidates = sorted(
        (abs(row.harvested_at - crop["harvested_at"]), row.pk, index)
        for index, crop in enumerate(crops)
        for row in rows
        if abs(row.harvested_at - crop["harvested_at"]) <= SAME_CROP
        and row.pull == crop["pull"]
        and not set(row.cells).isdisjoint(crop["cells"])
    )
    free, matches = {row.pk: row for row in rows}, {}
    for _, pk, index in candidates:
        if pk in free and index not in matches:
            matches[index] = free.pop(pk)
    return [(crop, matches.get(index)) for index, crop in enumerate(crops)], list(free.values())


def _planned_harvests(response_ids: set[int | None]) -> dict[tuple[int | None, int], int]:
    """Several versions may carry one program. A crop belongs to the last that planned it freely."""
    harvests = PlannedHarvest.objects.filter(program__work_request__response__in=response_ids - {None}, fixed=False)
    harvests = harvests.filter(plan__status__in=(PlanStatus.PUBLISHED, PlanStatus.SUPERSEDED)).exclude(
        plan__published_at=None
    )
    rows = harvests.order_by("id").values_list("program__work_request__response", "section", "id")
    return {(response_id, section_id): pk for response_id, section_id, pk in rows}
