from django.db import models


class Heartbeat(models.Model):
    """When a worker last ran the canary from a queue, by the database's clock and never the plant's."""

    queue = models.CharField(max_length=40, primary_key=True)
    seen_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.queue} at {self.seen_at}"
