from django.urls import path

from mes.plant.views import calendars, equipment

urlpatterns = [
    path("equipment/", equipment.equipment, name="equipment"),
    path("equipment/plant-file/", equipment.plant_file, name="plant-file"),
    path("equipment/plant-file/<uuid:key>/", equipment.plant_file_preview, name="plant-file-preview"),
    path("equipment/plant-file/example/", equipment.example, name="plant-file-example"),
    path("calendars/", calendars.calendars, name="calendars"),
    path("calendars/new/", calendars.edit_calendar, name="calendar-new"),
    path("calendars/<int:pk>/", calendars.edit_calendar, name="calendar"),
    path("calendars/<int:pk>/delete/", calendars.delete_calendar, name="calendar-delete"),
]
