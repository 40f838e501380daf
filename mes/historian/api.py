"""The cranes' task records, as they were stored."""

from django_filters import rest_framework as filters
from rest_framework import mixins, routers, serializers, viewsets

from mes.historian.models import DURATION_FIELDS, RecordFlag, TaskRecord


class TaskRecordSerializer(serializers.ModelSerializer[TaskRecord]):
    crane = serializers.CharField(source="crane.name")
    plc_timestamp = serializers.ListField(child=serializers.IntegerField())
    flags = serializers.ListField(child=serializers.ChoiceField(RecordFlag.choices))

    class Meta:
        model = TaskRecord
        fields = [
            *("id", "crane", "sequence", "message_number", "time", "arrived_at", "plc_timestamp"),
            *("action", "section", "cell", "load_type", *DURATION_FIELDS, "flags"),
        ]


class TaskRecordFilter(filters.FilterSet):  # type: ignore[misc]
    crane = filters.CharFilter("crane__name")
    since = filters.IsoDateTimeFilter("time", lookup_expr="gte")
    until = filters.IsoDateTimeFilter("time", lookup_expr="lt")

    class Meta:
        model = TaskRecord
        fields = ["section", "cell"]


class TaskRecordViewSet(mixins.ListModelMixin, viewsets.GenericViewSet[TaskRecord]):
    queryset = TaskRecord.objects.select_related("crane")
    serializer_class = TaskRecordSerializer
    filterset_class = TaskRecordFilter


router = routers.SimpleRouter()
router.register("task-records", TaskRecordViewSet)
urlpatterns = router.urls
