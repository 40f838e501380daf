"""Short ways to state raw facts."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from django.db.models import Max

from mes.historian.models import DURATION_FIELDS, TaskRecord
from mes.historian.samples import Reading, load_samples
from mes.plant.models import Crane, Property, Section
from scheduling.models import Crop

HELSINKI = ZoneInfo("Europe/Helsinki")


def at(text):
    """A time of the test plant, such as "2026-03-28 10:00"; with no date, of 2 June 2026."""
    moment = datetime.fromisoformat(text if "-" in text else f"2026-06-02 {text}")
    return (moment if moment.tzinfo else moment.replace(tzinfo=HELSINKI)).astimezone(ZoneInfo("UTC"))


def property_id(tag):
    equipment, name = tag.split(".")
    return Property.objects.get(equipment__name=equipment, name=name).pk


def signal(tag, steps):
    pk = property_id(tag)
    load_samples(Reading(pk, at(time), None if value is None else float(value)) for time, value in steps.items())


def bypass(number, start, end):
    signal(f"section-{number}.bypassed", {"2026-01-01": 0, start: 1, end: 0})


def record(time, minutes, section, cell=1, crane="crane-1", action=1, load_type=9, **durations):
    crane = Crane.objects.get(name=crane)
    time = at(time) if isinstance(time, str) else time
    return TaskRecord.objects.create(
        crane=crane,
        sequence=(crane.task_records.aggregate(last=Max("sequence"))["last"] or 0) + 1,
        time=time,
        arrived_at=time + timedelta(minutes=minutes),
        message_number=1,
        plc_timestamp=[0, 0, 0],
        action=action,
        section=section,
        cell=cell,
        load_type=load_type,
        **dict.fromkeys(DURATION_FIELDS, 0) | {"total_time": minutes * 60} | durations,
    )


def results(client, slug, **query):
    response = client.get(f"/api/v1/reports/{slug}/", query)
    assert response.status_code == 200, response.content
    return response.json()["results"]


def crop(number, harvested_at, **values):
    """A crop of 16 cells and 5,000 kAh, as the scheduler stores it."""
    end = at(harvested_at)
    usual = {
        "cells": list(range(1, 17)),
        "cell_count": 16,
        "crop": 1,
        "anode_cycle": 1,
        "source": "crane",
        "confirmed": True,
    }
    usual |= {"growth_kah": 5000, "growth_hours": 147, "target_hours": 150, "cathode_mass_kg": 91_000}
    times = {"started_at": end - timedelta(days=7), "harvested_at": end, "harvest_ended_at": end + timedelta(hours=2)}
    return Crop.objects.create(section=Section.objects.get(number=number), **usual | times | values)
