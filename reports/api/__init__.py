from django.urls import path

from reports.api.catalogue import report_view
from reports.catalogue import REPORTS

urlpatterns = [path(f"reports/{slug}/", report_view(report)) for slug, report in REPORTS.items()]
