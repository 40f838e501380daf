"""The processes that a plant runs, and their command lines."""

import socket
import sys

from mes.runtime.children import Child

CELERY = [sys.executable, "-m", "celery", "--quiet", "--app=mes.celery"]
ENVIRONMENT = {
    "PYTHONUNBUFFERED": "1",
    # Django's checks would make each worker import every view.
    "CELERY_SKIP_CHECKS": "1",
}
# On a busy machine, plans and reports give way to the cranes.
BACKGROUND_NICENESS = 5


def web(listener: socket.socket) -> Child:
    options = [f"--bind=fd://{listener.fileno()}", "--worker-class=gthread", "--workers=2", "--threads=4"]
    options += ["--preload", "--graceful-timeout=3", "--no-control-socket"]
    return Child("web", [sys.executable, "-m", "gunicorn", *options, "mes.wsgi"], inherited_files=[listener.fileno()])


def _worker(role: str, queue: str, processes: int, background: bool = False) -> Child:
    options = [f"--hostname={role}@%h", f"--queues={queue}", f"--concurrency={processes}", "--loglevel=WARNING"]
    # Workers that talk to each other start slower, and are known to stall after Redis restarts.
    options += ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    command = [*CELERY, "worker", *options]
    if not background:
        return Child(role, command)
    # A solve or a roll-up may take minutes, so SIGTERM abandons it instead of waiting.
    return Child(role, command, {"REMAP_SIGTERM": "SIGQUIT"}, niceness=BACKGROUND_NICENESS)


BEHIND_THE_WEB = [
    _worker("worker", queue="control", processes=2),
    _worker("analyst", queue="analysis", processes=2, background=True),
    _worker("planner", queue="planning", processes=1, background=True),
    Child("beat", [*CELERY, "beat", "--loglevel=WARNING"]),
    Child.tankhouse("bridge", "bridge"),
]
