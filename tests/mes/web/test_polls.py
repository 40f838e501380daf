import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest
from django.http import HttpResponse

from mes.web import polls
from tests.support.server import eventually

LIVE = {"X-Live": "1"}


class Views:
    """A request for /slow stays in its view until `finish` is set."""

    def __init__(self):
        self.entered, self.finish = [], threading.Event()

    def __call__(self, request):
        self.entered.append(request.path)
        if request.path == "/slow":
            assert self.finish.wait(60)
        if request.path == "/broken":
            raise RuntimeError
        return HttpResponse()


def test_polls_take_turns_and_those_with_no_place_ask_again_while_people_are_served(rf):
    views = Views()
    serve = polls.PollMiddleware(views)
    with ThreadPoolExecutor(polls.PLACES + 1) as pool:
        asked = [pool.submit(serve, rf.get("/slow", headers=LIVE)) for _ in range(polls.PLACES + 1)]
        assert next(as_completed(asked, 60)).result().status_code == 204
        eventually(lambda: views.entered)
        assert serve(rf.post("/send")).status_code == serve(rf.get("/page")).status_code == 200
        assert views.entered == ["/slow", "/send", "/page"]
        views.finish.set()
    assert sorted(each.result().status_code for each in asked) == [200] * polls.PLACES + [204]


@pytest.mark.parametrize(("head_start", "waits"), [(60, True), (0.05, False)])
def test_a_poll_waits_for_a_write_but_only_for_its_head_start(rf, monkeypatch, head_start, waits):
    monkeypatch.setattr(polls, "HEAD_START_SECONDS", head_start)
    views = Views()
    serve = polls.PollMiddleware(views)
    with ThreadPoolExecutor(2) as pool:
        pool.submit(serve, rf.post("/slow"))
        eventually(lambda: views.entered)
        poll = pool.submit(serve, rf.get("/", headers=LIVE))
        if waits:
            with pytest.raises(TimeoutError):
                poll.result(0.2)
            views.finish.set()
        assert poll.result(30).status_code == 200
        views.finish.set()


def test_a_poll_that_fails_gives_up_its_place(rf):
    serve = polls.PollMiddleware(Views())
    for _ in range(polls.PLACES):
        with pytest.raises(RuntimeError):
            serve(rf.get("/broken", headers=LIVE))
    assert serve(rf.get("/", headers=LIVE)).status_code == 200


@pytest.mark.browser
def test_a_page_stays_live_on_304_and_turns_stale_on_nothing_but_204(browse, bench):
    bench.run_to(bench.send((1, 1, 2, 9)), "updated")
    page, status = browse("/", "viewer"), 204
    page.wait_for_event("response", lambda response: response.status == 304)
    page.evaluate("window.neverReloaded = true")

    page.route(page.url, lambda route: route.fulfill(status=status))
    page.wait_for_selector("#stale")
    status = 304
    page.wait_for_selector("#stale", state="hidden")

    assert page.evaluate("window.neverReloaded") and "crane-1" in page.inner_text("#tankhouse")
