from django.urls import path
from rest_framework import routers

from cranes.api import views

router = routers.SimpleRouter()
router.register("programs", views.ProgramViewSet)
router.register("templates", views.TemplateViewSet)
router.register("cranes", views.CraneViewSet, basename="crane")
router.register("links", views.LinkViewSet, basename="link")
router.register("link-events", views.LinkEventViewSet)
urlpatterns = [*router.urls, path("dispatch/", views.DispatchSwitchView.as_view())]
