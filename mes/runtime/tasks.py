from mes.celery import app
from mes.runtime import health


@app.task
def canary() -> None:
    """Prove that a message got through and that its worker can write to the database."""
    health.stamp_heartbeat()
