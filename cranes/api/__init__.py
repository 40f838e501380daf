from django.urls import path
from rest_framework import routers

from cranes.api.views import CraneViewSet, DispatchSwitchView, LinkEventViewSet, ProgramViewSet, TemplateViewSet

router = routers.SimpleRouter()
router.register("programs", ProgramViewSet)
router.register("templates", TemplateViewSet)
router.register("cranes", CraneViewSet, basename="crane")
router.register("link-events", LinkEventViewSet)
urlpatterns = [*router.urls, path("dispatch/", DispatchSwitchView.as_view())]
