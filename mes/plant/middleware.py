"""Shows every page and API answer in plant time, and gives templates the plant."""

from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.db import DatabaseError
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from mes import clock
from mes.plant.models import Plant


class PlantMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        try:
            plant = Plant.objects.first()
        except DatabaseError:
            # /healthz must still be reached, to say that the database is down.
            plant = None
        request.META["tankhouse.plant"] = plant
        with timezone.override(plant.zone if plant else None):
            return self.get_response(request)


def plant_context(request: HttpRequest) -> dict[str, Any]:
    plant = request.META.get("tankhouse.plant")
    simulated = settings.DEMO or bool(plant and plant.simulated)
    return {
        "plant": plant,
        "simulated": simulated,
        "demo": settings.DEMO,
        "plant_now": clock.now(),
        "clock_speed": clock.speed(),
    }
