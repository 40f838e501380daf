"""Breakdowns, production pauses and current reductions."""

from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers, status, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from mes.access.models import Role
from mes.api import author_of, validated
from mes.plant.models import Circuit, Equipment
from scheduling.api.fields import NameField, TimeField
from scheduling.models import Failure, Reduction
from scheduling.planning import availability


class ReductionSerializer(serializers.ModelSerializer[Reduction]):
    circuit = NameField(Circuit.objects.all(), default=None, allow_null=True, help_text="Null means all.")
    start = TimeField()
    end = TimeField()

    class Meta:
        model = Reduction
        fields = ["id", "circuit", "start", "end", "percent", "reason", "author"]
        read_only_fields = ["author"]


class ReductionFilter(filters.FilterSet):  # type: ignore[misc]
    circuit = filters.CharFilter("circuit__name")
    since = filters.IsoDateTimeFilter("end", lookup_expr="gt")


class ReductionViewSet(mixins.DestroyModelMixin, viewsets.ReadOnlyModelViewSet[Reduction]):
    queryset = Reduction.objects.select_related("circuit")
    serializer_class = ReductionSerializer
    filterset_class = ReductionFilter
    write_role = Role.PLANNER

    def create(self, request: Request) -> Response:
        """Declare reduced current, or with 0 percent a production pause."""
        reduction = availability.add_reduction(author=author_of(request), **validated(ReductionSerializer, request))
        return Response(ReductionSerializer(reduction).data, status.HTTP_201_CREATED)

    def perform_destroy(self, instance: Reduction) -> None:
        availability.remove_reduction(instance, author_of(self.request))


class BreakdownSerializer(serializers.ModelSerializer[Failure]):
    equipment = NameField(Equipment.objects.all())
    expected_end = TimeField(default=None, allow_null=True)

    class Meta:
        model = Failure
        fields = ["id", "equipment", "start", "expected_end", "end", "reason", "author"]
        read_only_fields = ["start", "end", "author"]
        validators: list[object] = []


class BreakdownFilter(filters.FilterSet):  # type: ignore[misc]
    equipment = filters.CharFilter("equipment__name")
    open = filters.BooleanFilter("end", lookup_expr="isnull")


class BreakdownViewSet(viewsets.ReadOnlyModelViewSet[Failure]):
    queryset = Failure.objects.select_related("equipment")
    serializer_class = BreakdownSerializer
    filterset_class = BreakdownFilter
    write_role = Role.PLANNER

    def create(self, request: Request) -> Response:
        """Declare a crane or machine broken down, or change when it is expected back."""
        failure = availability.declare_failed(author=author_of(request), **validated(BreakdownSerializer, request))
        return Response(BreakdownSerializer(failure).data, status.HTTP_201_CREATED)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def mend(self, request: Request, pk: str) -> Response:
        """Declare it mended."""
        failure = self.get_object()
        if failure.end is None:
            availability.declare_mended(failure.equipment, author_of(request))
        return Response(BreakdownSerializer(self.get_object()).data)
