"""Stands in for a browser on a live page, asking as live.js does, at a small part of a browser's cost."""

import re
import secrets
import time
from dataclasses import dataclass, field
from http.client import HTTPConnection, RemoteDisconnected
from urllib.parse import urlencode

ASK_AGAIN_SECONDS = 0.5
# A program that is under way, as against one that is next in the queue.
PROGRAM_ON_A_CRANE = re.compile(r">Program (\d+), section")


def new_account(server):
    account = {"username": "watcher", "password": secrets.token_urlsafe()}
    admin = server.run("token", "keeper", "--role", "admin").stdout.strip()
    status, answer = server.request("/api/v1/users/", "POST", account | {"role": "planner"}, admin)
    assert status == 201, answer
    return account


@dataclass
class Watch:
    """`late_ms` has, for each answer, how much more than the page's interval had passed since the one before."""

    path: str
    began: float
    ended: float = 0
    late_ms: list = field(default_factory=list)
    first_seen: dict = field(default_factory=dict)


class Viewer:
    """Each has a login and a connection of its own."""

    def __init__(self, server, account):
        self._web, self._cookies = HTTPConnection("127.0.0.1", server.port, timeout=60), {}
        token = re.search(r'csrfmiddlewaretoken" value="(\w+)', self._ask("/login/")[1])[1]
        form = urlencode(account | {"csrfmiddlewaretoken": token})
        assert self._ask("/login/", {"Content-Type": "application/x-www-form-urlencoded"}, form)[0].status == 302

    def open(self, path):
        response, text = self._ask(path)
        assert response.status == 200, (path, response.status)
        self._path, self._seconds = path, min(map(float, re.findall(r'data-seconds="([\d.]+)"', text)), default=None)

    def watch(self, phase, stop):
        """Poll the open page until `stop` is set. `phase`, from 0 to 1, places the first poll in the interval."""
        watch, known = Watch(self._path, time.time()), {}
        due = watch.began + phase * self._seconds
        heard_at = due - self._seconds
        while not stop.wait(max(due - time.time(), 0)):
            due = time.time() + self._seconds
            response, text = self._ask(self._path, {"X-Live": "1"} | known)
            now = time.time()
            if response.status == 204:
                due = now + ASK_AGAIN_SECONDS
                continue
            assert response.status in (200, 304), response.status
            known = {"If-None-Match": response.headers["ETag"]} if "ETag" in response.headers else {}
            watch.late_ms.append(1000 * max(now - heard_at - self._seconds, 0))
            heard_at = now
            for program in PROGRAM_ON_A_CRANE.findall(text):
                watch.first_seen.setdefault(int(program), now)
        watch.ended = time.time()
        return watch

    def _ask(self, path, headers=None, form=None):
        headers = {"Cookie": "; ".join(self._cookies.values())} | (headers or {})
        try:
            response = self._send(path, headers, form)
        except (RemoteDisconnected, BrokenPipeError, ConnectionResetError):
            # The server closes a connection that has been idle.
            self._web.close()
            response = self._send(path, headers, form)
        for cookie in response.headers.get_all("Set-Cookie", []):
            self._cookies[cookie.partition("=")[0]] = cookie.partition(";")[0]
        return response, response.read().decode()

    def _send(self, path, headers, form):
        self._web.request("POST" if form else "GET", path, form, headers)
        return self._web.getresponse()
