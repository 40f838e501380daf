"""Makes the polls of live pages give way, so that no number of viewers can hold up a person who sends a program."""

import threading
from collections.abc import Callable
from http import HTTPStatus
from time import monotonic

from django.http import HttpRequest, HttpResponse

from mes.runtime.roles import WEB_THREADS

PLACES = WEB_THREADS - 3
HEAD_START_SECONDS = 0.3


class PollMiddleware:
    """A process answers one poll at a time. With no place left to wait in, 204 tells the page to ask again."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response
        self._places = threading.Semaphore(PLACES)
        self._turn = threading.Lock()
        self._latest_write = (threading.Event(), monotonic())

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if request.method not in ("GET", "HEAD"):
            return self._write(request)
        return self._poll(request) if "X-Live" in request.headers else self.get_response(request)

    def _write(self, request: HttpRequest) -> HttpResponse:
        done = threading.Event()
        self._latest_write = (done, monotonic())
        try:
            return self.get_response(request)
        finally:
            done.set()

    def _poll(self, request: HttpRequest) -> HttpResponse:
        if not self._places.acquire(blocking=False):
            return HttpResponse(status=HTTPStatus.NO_CONTENT, headers={"Cache-Control": "no-store"})
        try:
            with self._turn:
                # Threads share one interpreter. The wait is bounded, since an import may write for minutes.
                done, began = self._latest_write
                done.wait(max(began + HEAD_START_SECONDS - monotonic(), 0))
                return self.get_response(request)
        finally:
            self._places.release()
