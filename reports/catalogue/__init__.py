"""Every report."""

from reports.catalogue.timeefficiency import TIME_EFFICIENCY

REPORTS = {report.slug: report for report in [TIME_EFFICIENCY]}
