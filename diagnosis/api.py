"""Alarms, exception lists, stop causes, process explanations and the model."""

from typing import Any

from django_filters import rest_framework as filters
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import routers, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from diagnosis import board, modelstore, stops
from diagnosis.choices import StopReason
from diagnosis.engines.alarmfigures import AlarmFigures
from diagnosis.explanations import explanations_at
from diagnosis.modelfiles.files import write_model
from diagnosis.models import Alarm, ExceptionLog, ModelVersion, Shelving, StopCause
from mes import clock
from mes.access.models import Role
from mes.api import author_of, validated
from scheduling.api.fields import TimeField


class AlarmSerializer(serializers.ModelSerializer[Alarm]):
    kind = serializers.CharField(help_text="limit, exception, trouble or event.")

    class Meta:
        model = Alarm
        fields = [
            "id",
            "name",
            "kind",
            "text",
            "detail",
            "equipment",
            "function",
            "priority",
            "raised",
            "detected",
            "cleared",
            "shown",
            "acknowledged",
            "acknowledged_by",
        ]


class ActiveAlarmSerializer(serializers.Serializer[Any]):
    alarm = AlarmSerializer()
    state = serializers.CharField(help_text="shown, inhibited, suppressed or not validated.")
    why_hidden = serializers.CharField()
    flashing = serializers.BooleanField()
    unknown = serializers.BooleanField(help_text="Its signal is unknown, so it cannot clear.")
    recovery = serializers.CharField()


class AlarmBoardSerializer(serializers.Serializer[Any]):
    until = serializers.DateTimeField(allow_null=True)
    behind = serializers.BooleanField(help_text="The sweep is behind, so the lists are not current.")
    shown = ActiveAlarmSerializer(many=True)
    hidden = ActiveAlarmSerializer(many=True)


class ViewQuery(serializers.Serializer[Any]):
    view = serializers.ChoiceField(board.VIEWS, default="operator")


class SpanQuery(serializers.Serializer[Any]):
    start = TimeField()
    end = TimeField()


class MomentQuery(serializers.Serializer[Any]):
    at = TimeField(required=False, help_text="Now, if left out.")


class ShelveSerializer(serializers.Serializer[Any]):
    minutes = serializers.IntegerField(min_value=1, max_value=board.LONGEST_SHELVING_MINUTES)
    reason = serializers.CharField(max_length=300)


class ShelvingSerializer(serializers.ModelSerializer[Shelving]):
    class Meta:
        model = Shelving
        fields = ["id", "name", "start", "until", "reason", "author"]


class AlarmFilter(filters.FilterSet):  # type: ignore[misc]
    name = filters.CharFilter()
    equipment = filters.CharFilter()
    shown = filters.BooleanFilter()
    active = filters.BooleanFilter("cleared", lookup_expr="isnull")
    since = filters.IsoDateTimeFilter("raised", lookup_expr="gte")
    until = filters.IsoDateTimeFilter("raised", lookup_expr="lt")


def _query(serializer_class: type[serializers.Serializer[Any]], request: Request) -> dict[str, Any]:
    serializer = serializer_class(data=request.query_params)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


def _figures(figures: AlarmFigures) -> dict[str, Any]:
    lists = ("floods", "stale", "worst_offenders")
    return figures._asdict() | {name: [each._asdict() for each in getattr(figures, name)] for name in lists}


class AlarmViewSet(viewsets.ReadOnlyModelViewSet[Alarm]):
    queryset = Alarm.objects.all()
    serializer_class = AlarmSerializer
    filterset_class = AlarmFilter
    write_role = Role.OPERATOR

    @extend_schema(parameters=[ViewQuery], responses=AlarmBoardSerializer)
    @action(detail=False)
    def active(self, request: Request) -> Response:
        """The active alarms in one view, and why each hidden one is hidden."""
        return Response(AlarmBoardSerializer(board.board(**_query(ViewQuery, request))).data)

    @extend_schema(parameters=[SpanQuery], responses=OpenApiTypes.OBJECT)
    @action(detail=False)
    def figures(self, request: Request) -> Response:
        """Rate, floods, chattering, stale alarms and worst offenders: of those `shown`, and of all `raised`."""
        shown, raised = board.figures_between(**_query(SpanQuery, request))
        return Response({"shown": _figures(shown), "raised": _figures(raised)})

    @extend_schema(parameters=[MomentQuery], responses=OpenApiTypes.OBJECT)
    @action(detail=False)
    def explanations(self, request: Request) -> Response:
        """`results` has each group of related process `alarms`, with its ranked `explanations`."""
        return Response({"results": explanations_at(_query(MomentQuery, request).get("at", clock.now()))})

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def acknowledge(self, request: Request, pk: str) -> Response:
        board.acknowledge(self.get_object(), author_of(request))
        return Response(AlarmSerializer(Alarm.objects.get(pk=pk)).data)

    @extend_schema(request=ShelveSerializer, responses=ShelvingSerializer)
    @action(detail=True, methods=["post"])
    def shelve(self, request: Request, pk: str) -> Response:
        shelving = board.shelve(self.get_object(), author=author_of(request), **validated(ShelveSerializer, request))
        return Response(ShelvingSerializer(shelving).data)


class ShelvingViewSet(viewsets.ReadOnlyModelViewSet[Shelving]):
    queryset = Shelving.objects.all()
    serializer_class = ShelvingSerializer
    filterset_fields = {"name": ["exact"], "until": ["gt"]}
    write_role = Role.OPERATOR

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def end(self, request: Request, pk: str) -> Response:
        board.unshelve(self.get_object(), author_of(request))
        return Response(ShelvingSerializer(Shelving.objects.get(pk=pk)).data)


class ExceptionLogSerializer(serializers.ModelSerializer[ExceptionLog]):
    class Meta:
        model = ExceptionLog
        fields = ["id", "time", "complete", "grouped", "roots", "unidentified"]


class ExceptionLogViewSet(viewsets.ReadOnlyModelViewSet[ExceptionLog]):
    queryset = ExceptionLog.objects.all()
    serializer_class = ExceptionLogSerializer
    filterset_fields = {"time": ["gte", "lt"]}


class StopCauseSerializer(serializers.ModelSerializer[StopCause]):
    crane = serializers.CharField(source="crane.name")

    class Meta:
        model = StopCause
        fields = ["id", "crane", "start", *stops.DERIVED]


class StopCauseFilter(filters.FilterSet):  # type: ignore[misc]
    crane = filters.CharFilter("crane__name")
    station = filters.CharFilter()
    since = filters.IsoDateTimeFilter("end", lookup_expr="gt")
    until = filters.IsoDateTimeFilter("start", lookup_expr="lt")


class OverruleSerializer(serializers.Serializer[Any]):
    station = serializers.CharField(max_length=200, allow_blank=True, help_text="Empty returns to the algorithms.")
    reason = serializers.ChoiceField(StopReason.choices, allow_blank=True, default="")
    note = serializers.CharField(max_length=300)


class StopCauseViewSet(viewsets.ReadOnlyModelViewSet[StopCause]):
    queryset = StopCause.objects.select_related("crane")
    serializer_class = StopCauseSerializer
    filterset_class = StopCauseFilter
    write_role = Role.OPERATOR

    @extend_schema(responses=OpenApiTypes.OBJECT)
    @action(detail=True)
    def evidence(self, request: Request, pk: str) -> Response:
        """The stations' `timelines` round the stop, and its `overrulings`, latest first."""
        stop = self.get_object()
        timelines = {name: [each._asdict() for each in spans] for name, spans in stops.timelines_around(stop).items()}
        given = stops.overrulings_of(stop).values("station", "reason", "note", "author", "given_at")
        return Response({"timelines": timelines, "overrulings": list(given)})

    @extend_schema(request=OverruleSerializer)
    @action(detail=True, methods=["post"])
    def overrule(self, request: Request, pk: str) -> Response:
        stops.overrule(self.get_object(), author=author_of(request), **validated(OverruleSerializer, request))
        return Response(StopCauseSerializer(self.get_object()).data)


class DiagnosisModelSerializer(serializers.Serializer[ModelVersion]):
    version = serializers.IntegerField(source="pk")
    file_name = serializers.CharField(help_text="Empty for the default model.")
    author = serializers.CharField()
    pending = serializers.ListField(child=serializers.CharField(), help_text="What needs validation.")
    toml = serializers.SerializerMethodField()

    def get_toml(self, version: ModelVersion) -> str:
        return write_model(modelstore.model_of(version))


class ModelUploadSerializer(serializers.Serializer[Any]):
    toml = serializers.CharField(allow_null=True, help_text="Null returns to the default model.")
    only_check = serializers.BooleanField(default=False)
    version = serializers.IntegerField(required=False, help_text="As last read; 409 if it has changed since.")


class ValidationSerializer(serializers.Serializer[Any]):
    elements = serializers.ListField(child=serializers.CharField(), min_length=1)


@extend_schema(responses=DiagnosisModelSerializer)
class DiagnosisModelViewSet(viewsets.ViewSet):
    write_role = Role.ENGINEER

    @action(detail=False)
    def current(self, request: Request) -> Response:
        return Response(DiagnosisModelSerializer(modelstore.model_version()).data)

    @extend_schema(request=ModelUploadSerializer)
    @action(detail=False, methods=["post"])
    def upload(self, request: Request) -> Response:
        """Check a model and put it in force. The answer is the model in force."""
        given = validated(ModelUploadSerializer, request)
        model = modelstore.check_model(given["toml"].encode(), "The model") if given["toml"] else None
        if not given["only_check"]:
            modelstore.replace_model(model, "models.toml", author_of(request), given.get("version"))
        return self.current(request)

    @extend_schema(request=ValidationSerializer)
    @action(detail=False, methods=["post"])
    def validate(self, request: Request) -> Response:
        """Mark nodes and arcs as validated against the plant."""
        modelstore.mark_validated(validated(ValidationSerializer, request)["elements"], author_of(request))
        return self.current(request)


router = routers.SimpleRouter()
router.register("alarms", AlarmViewSet)
router.register("shelvings", ShelvingViewSet)
router.register("exception-lists", ExceptionLogViewSet)
router.register("stop-causes", StopCauseViewSet, basename="api-stop-cause")
router.register("diagnosis-model", DiagnosisModelViewSet, basename="api-diagnosis-model")
urlpatterns = router.urls
