"""The equipment hierarchy, read-only: the plant file is its one source."""

from django.db.models import Prefetch
from django_filters import rest_framework as filters
from rest_framework import routers, serializers, viewsets

from mes.plant.models import Equipment, Property


class PropertySerializer(serializers.ModelSerializer[Property]):
    class Meta:
        model = Property
        fields = ["id", "name", "data_type", "unit", "value", "tag"]


class EquipmentSerializer(serializers.ModelSerializer[Equipment]):
    parent = serializers.CharField(source="parent.name", default=None, allow_null=True)  # type: ignore[assignment]
    classes = serializers.ListSerializer[str](child=serializers.CharField())
    properties = PropertySerializer(many=True)

    class Meta:
        model = Equipment
        fields = ["name", "description", "level", "parent", "classes", "properties", "retired"]


class EquipmentFilter(filters.FilterSet):  # type: ignore[misc]
    parent = filters.CharFilter("parent__name")
    equipment_class = filters.CharFilter("classes__name")

    class Meta:
        model = Equipment
        fields = ["level", "retired"]


class EquipmentViewSet(viewsets.ReadOnlyModelViewSet[Equipment]):
    queryset = Equipment.objects.select_related("parent").prefetch_related(
        "classes", Prefetch("properties", Property.objects.filter(retired=False).order_by("id"))
    )
    serializer_class = EquipmentSerializer
    filterset_class = EquipmentFilter
    lookup_field = "name"
    lookup_value_regex = r"[\w .-]+"


router = routers.SimpleRouter()
router.register("equipment", EquipmentViewSet)
urlpatterns = router.urls
