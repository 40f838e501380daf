from django.urls import URLPattern, URLResolver, include, path
from drf_spectacular.views import SpectacularAPIView

from mes.runtime.views import healthz

api: list[URLPattern | URLResolver] = [
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("", include("mes.plant.api")),
    path("", include("mes.work.api")),
    path("", include("mes.historian.api")),
    path("", include("cranes.api")),
]

urlpatterns = [
    path("healthz", healthz),
    path("api/v1/", include(api)),
]
