from mes.celery import app
from mes.runtime import health


@app.task
def canary(queue: str) -> None:
    """Prove that a message got through this queue, and that its worker can write to the database."""
    health.stamp_heartbeat(queue)
