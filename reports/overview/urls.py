from django.urls import path

from reports.overview import views

urlpatterns = [path("", views.overview, name="overview")]
