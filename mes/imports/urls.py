from django.urls import path

from mes.imports import views

urlpatterns = [
    path("imports/", views.imports, name="imports"),
    path("imports/<slug:name>/", views.upload, name="import-upload"),
    path("imports/<slug:name>/<uuid:key>/", views.preview, name="import-preview"),
]
