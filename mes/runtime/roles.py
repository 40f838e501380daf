"""The processes that a plant runs, and their command lines."""

import socket
import sys

from mes.runtime.children import Child

CELERY = [sys.executable, "-m", "celery", "--quiet", "--app=mes.celery"]


def standard_children(listener: socket.socket) -> list[Child]:
    return [
        _web(listener),
        _worker("worker", queue="control", processes=2),
        # A solve may take minutes, so SIGTERM abandons it instead of waiting.
        _worker("planner", queue="planning", processes=1, REMAP_SIGTERM="SIGQUIT"),
        Child("beat", [*CELERY, "beat", "--loglevel=WARNING"]),
        Child.tankhouse("bridge", "bridge"),
    ]


def _web(listener: socket.socket) -> Child:
    options = [f"--bind=fd://{listener.fileno()}", "--worker-class=gthread", "--workers=2", "--threads=4"]
    options += ["--preload", "--graceful-timeout=3", "--no-control-socket"]
    return Child("web", [sys.executable, "-m", "gunicorn", *options, "mes.wsgi"], inherited_files=[listener.fileno()])


def _worker(role: str, queue: str, processes: int, **environment: str) -> Child:
    options = [f"--hostname={role}@%h", f"--queues={queue}", f"--concurrency={processes}", "--loglevel=WARNING"]
    # Workers that talk to each other start slower, and are known to stall after Redis restarts.
    options += ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    return Child(role, [*CELERY, "worker", *options], environment)
