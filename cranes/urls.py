from django.urls import path

from cranes.views import builder, cranes, day, program

urlpatterns = [
    path("cranes/", cranes.cranes, name="cranes"),
    path("cranes/<name>/", cranes.crane, name="crane"),
    path("cranes/<name>/flag/", cranes.flag_maintenance, name="crane-flag"),
    path("programs/", day.programs, name="programs"),
    path("programs/pause/", cranes.pause, name="dispatch-pause"),
    path("programs/sheet/", day.day_sheet, name="day-sheet"),
    path("programs/new/<name>/", builder.new_program, name="program-new"),
    path("programs/new/<name>/slots/", builder.count_slots, name="program-slots"),
    path("programs/templates/", builder.templates, name="templates"),
    path("programs/templates/new/", builder.edit_template, name="template-new"),
    path("programs/templates/<int:pk>/", builder.edit_template, name="template"),
    path("programs/templates/<int:pk>/delete/", builder.delete_template, name="template-delete"),
    path("programs/<int:pk>/", program.program, name="program"),
    path("programs/<int:pk>/sheet/", day.program_sheet, name="program-sheet"),
    path("programs/<int:pk>/send/", program.send, name="program-send"),
    path("programs/<int:pk>/swap/", program.swap, name="program-swap"),
    path("programs/<int:pk>/reschedule/", program.reschedule, name="program-reschedule"),
    path("programs/<int:pk>/cancel/", program.cancel, name="program-cancel"),
    path("programs/<int:pk>/reissue/", program.reissue, name="program-reissue"),
    path("programs/<int:pk>/resolve/", program.resolve, name="program-resolve"),
]
