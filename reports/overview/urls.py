from django.urls import path

from reports.overview import views

urlpatterns = [
    path("", views.overview, name="overview"),
    path("first-plan/", views.plan_first, name="first-plan"),
    path("first-plan/<int:pk>/publish/", views.publish_first, name="first-plan-publish"),
]
