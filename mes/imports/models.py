from django.db import models

from mes.work.models import WorkRequest


class ReceivedRequest(models.Model):
    """What another system calls a work request, and a digest of what it last said about it."""

    identifier = models.CharField(max_length=200, unique=True)
    request = models.OneToOneField(WorkRequest, models.CASCADE, related_name="received")
    digest = models.CharField(max_length=64)

    def __str__(self) -> str:
        return self.identifier
