"""The routes that change the plant: its file, and its calendars."""

from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import routers, serializers, status, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from mes.access.models import Role
from mes.api import author_of, validated
from mes.plant import upload
from mes.plant.changes import KINDS, Difference
from mes.plant.models import Calendar
from mes.plant.plantfile.reader import MAX_BYTES
from mes.plant.plantfile.schema import WEEKDAYS
from mes.plant.shifts import (
    MAX_SHIFTS,
    calendar_version,
    delete_calendar,
    equipment_with_shifts,
    followers,
    save_calendar,
)


class PlantFileTextSerializer(serializers.Serializer[Any]):
    content = serializers.CharField(max_length=MAX_BYTES, trim_whitespace=False, help_text="The file's TOML text.")


class PlantFileSerializer(PlantFileTextSerializer):
    revision = serializers.IntegerField(required=False, help_text="From a preview; 409 if the plant has changed since.")


class PlantChangeSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField(help_text=f"One of {', '.join(KINDS)}.")
    change = serializers.CharField(help_text=f"One of {', '.join(Difference.values)}.")
    names = serializers.ListField(child=serializers.CharField())
    details = serializers.ListField(child=serializers.CharField())


class PlantUploadSerializer(serializers.Serializer[Any]):
    revision = serializers.IntegerField(help_text="The plant's revision before the file.")
    changes = PlantChangeSerializer(many=True)


class PlantFileViewSet(viewsets.ViewSet):
    write_role = Role.ENGINEER

    @extend_schema(request=PlantFileSerializer, responses={200: PlantUploadSerializer})
    def create(self, request: Request) -> Response:
        """Create or update the plant, all or nothing. Paths in the file name files in the credentials folder."""
        given = validated(PlantFileSerializer, request)
        done = upload.upload_plant_file(
            given["content"].encode(), author_of(request), preview=False, revision=given.get("revision")
        )
        return Response(PlantUploadSerializer(done).data)

    @extend_schema(request=PlantFileTextSerializer, responses=PlantUploadSerializer)
    @action(detail=False, methods=["post"])
    def preview(self, request: Request) -> Response:
        """Say what the file would change, and change nothing."""
        content = validated(PlantFileTextSerializer, request)["content"].encode()
        return Response(PlantUploadSerializer(upload.upload_plant_file(content, author_of(request), preview=True)).data)

    @extend_schema(responses=PlantFileTextSerializer)
    @action(detail=False)
    def example(self, request: Request) -> Response:
        """A commented plant file that shows every key."""
        return Response({"content": upload.example_file()})


# OpenAPI's own time format demands an offset, which a shift must not have.
@extend_schema_field({"type": "string", "pattern": r"^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\.[0-9]+)?)?$"})
class ShiftTimeField(serializers.TimeField):
    input_formats = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%f"]


class CalendarShiftSerializer(serializers.Serializer[Any]):
    name = serializers.CharField(max_length=200)
    start = ShiftTimeField(help_text="In plant time.")
    end = ShiftTimeField(help_text="On the next day, unless after start.")
    days = serializers.ListField(child=serializers.ChoiceField(WEEKDAYS), min_length=1, max_length=7, required=False)


class CalendarInputSerializer(serializers.Serializer[Any]):
    name = serializers.CharField(max_length=60)
    shifts = serializers.ListField(child=CalendarShiftSerializer(), min_length=1, max_length=MAX_SHIFTS)
    holidays = serializers.ListField(child=serializers.DateField())
    equipment = serializers.SlugRelatedField("name", many=True, queryset=equipment_with_shifts())
    version = serializers.CharField(required=False, help_text="As last read; 409 if the calendar has changed since.")


class CalendarSerializer(serializers.ModelSerializer[Calendar]):
    shifts = CalendarShiftSerializer(many=True)
    holidays = serializers.ListField(child=serializers.DateField())
    equipment = serializers.SerializerMethodField()
    version = serializers.SerializerMethodField()

    class Meta:
        model = Calendar
        fields = ["id", "name", "shifts", "holidays", "equipment", "version"]

    def get_equipment(self, calendar: Calendar) -> list[str]:
        return [each.name for each in followers(calendar)]

    def get_version(self, calendar: Calendar) -> str:
        return calendar_version(calendar)


class CalendarViewSet(viewsets.ReadOnlyModelViewSet[Calendar]):
    """Importing a plant file replaces every calendar with the file's own."""

    queryset = Calendar.objects.prefetch_related("equipment_set")
    serializer_class = CalendarSerializer
    filterset_fields = ["name"]
    write_role = Role.PLANNER

    @extend_schema(request=CalendarInputSerializer, responses={201: CalendarSerializer})
    def create(self, request: Request) -> Response:
        return Response(self._save(None), status=status.HTTP_201_CREATED)

    @extend_schema(request=CalendarInputSerializer)
    def update(self, request: Request, pk: str) -> Response:
        return Response(self._save(self.get_object().pk))

    def destroy(self, request: Request, pk: str) -> Response:
        delete_calendar(self.get_object().pk, author_of(request))
        return Response(status=status.HTTP_204_NO_CONTENT)

    def _save(self, pk: int | None) -> Any:
        given = validated(CalendarInputSerializer, self.request)
        return self.get_serializer(save_calendar(pk, author_of(self.request), **given)).data


router = routers.SimpleRouter()
router.register("plant-file", PlantFileViewSet, basename="api-plant-file")
router.register("calendars", CalendarViewSet)
urlpatterns = router.urls
