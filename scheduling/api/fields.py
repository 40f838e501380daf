"""Input fields that several routes share."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

YEARS = range(1990, 2200)


class TimeField(serializers.DateTimeField):
    def to_internal_value(self, value: Any) -> datetime:
        time = super().to_internal_value(value)
        if time.year not in YEARS:
            raise serializers.ValidationError(f"The year must be from {YEARS[0]} to {YEARS[-1]}.")
        return time


class NameField(serializers.CharField):
    """Equipment that is part of the plant now, by its name."""

    def __init__(self, among: QuerySet[Any], **options: Any) -> None:
        self.among = among
        super().__init__(max_length=60, **options)

    def run_validation(self, data: Any = serializers.empty) -> Any:
        name = super().run_validation(data)
        found = name and self.among.filter(retired=False, name=name).first()
        if name and not found:
            raise serializers.ValidationError(f"The plant has no {self.field_name} {name!r}.")
        return found


class BoundedList(serializers.ListField):
    """Refuses a list that is too long before it looks at the entries, which would be slow."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, list) and self.max_length and len(data) > self.max_length:
            self.fail("max_length", max_length=self.max_length)
        return super().to_internal_value(data)


def number_field(**options: Any) -> serializers.IntegerField:
    return serializers.IntegerField(min_value=0, max_value=32767, **options)
