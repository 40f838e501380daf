"""Chromium on a live server. Any console error, or request to another host, fails the test."""

import os
from contextlib import contextmanager
from unittest.mock import patch

import pytest
from django.conf import settings
from django.db import connections

from tests.support.pages import client_for

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def watched_page(chromium, base_url, width=1440, height=900):
    """Yield a Playwright page. A test that provokes an error clears `page.problems` after looking at it."""
    # Imported here, since every test run loads this module and few need a browser.
    from playwright.sync_api import sync_playwright

    # Playwright runs an event loop in this thread, in which Django would otherwise refuse to query.
    with patch.dict(os.environ, DJANGO_ALLOW_ASYNC_UNSAFE="1"), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(base_url=base_url, viewport={"width": width, "height": height})
        page.problems = problems = []
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        ours = (base_url.rstrip("/") + "/", "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(ours) or problems.append(f"Foreign: {request.url}"))
        try:
            yield page
        finally:
            browser.close()
            # Queries made under that loop have a connection of their own.
            connections.close_all()
    assert not problems


@pytest.fixture
def browse(chromium, live_server):
    """`browse(path, role)` returns the page at `path`, logged in with `role`, or as nobody with None."""
    with watched_page(chromium, live_server.url) as page:

        def visit(path, role="planner"):
            page.context.clear_cookies()
            if role:
                session = client_for(role).cookies[settings.SESSION_COOKIE_NAME]
                page.context.add_cookies([{"name": session.key, "value": session.value, "url": live_server.url}])
            page.goto(path)
            return page

        yield visit
