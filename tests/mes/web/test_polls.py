import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import lxml.html
import pytest
from django.http import HttpResponse
from django.test import Client

from mes.access.models import User
from mes.plant.models import the_plant
from mes.web import polls
from mes.web.templatetags.web import live
from tests.support.server import eventually

LIVE = {"X-Live": "1"}


class Views:
    """A page shows how many were drawn so far. A request for /slow stays in its view until `finish` is set."""

    def __init__(self, rf):
        self.rf, self.entered, self.finish = rf, [], threading.Event()
        self.serve = polls.PollMiddleware(self._view)

    def poll(self, path, role="viewer"):
        request = self.rf.get(path, headers=LIVE)
        request.user = User(role=role)
        return self.serve(request)

    def _view(self, request):
        self.entered.append(request.path)
        if request.path == "/slow":
            assert self.finish.wait(60)
        if request.path == "/broken":
            raise RuntimeError
        words = f"Drawing {len(self.entered)}"
        return HttpResponse(live(words, "region", seconds=2) if request.path == "/live" else words)


@pytest.fixture
def views(rf):
    return Views(rf)


@pytest.fixture
def seconds(monkeypatch):
    now = [0]
    monkeypatch.setattr(polls, "monotonic", lambda: now[0])
    return now


def test_one_address_and_role_share_a_live_page_for_half_its_interval(views, seconds):
    views.poll("/live")
    seconds[0] = 0.9
    assert "Drawing 1" in views.poll("/live").text
    assert "Drawing 2" in views.poll("/live", "planner").text
    assert "Drawing 3" in views.poll("/live?day=2").text
    seconds[0] = 1.1
    assert "Drawing 4" in views.poll("/live").text


def test_what_is_not_a_live_page_is_never_shared(views, seconds):
    assert [views.poll("/tokens").text for _ in range(2)] == ["Drawing 1", "Drawing 2"]


def test_while_another_page_is_drawn_the_last_drawing_serves_for_a_whole_interval(views, seconds):
    views.poll("/live")
    with ThreadPoolExecutor(2) as pool:
        pool.submit(views.poll, "/slow")
        eventually(lambda: "/slow" in views.entered)
        seconds[0] = 1.9
        assert "Drawing 1" in views.poll("/live").text
        seconds[0] = 2.1
        later = pool.submit(views.poll, "/live")
        views.finish.set()
        assert "Drawing 3" in later.result(60).text


def test_polls_take_turns_and_those_with_no_place_ask_again_while_people_are_served(rf, views):
    with ThreadPoolExecutor(polls.PLACES + 1) as pool:
        asked = [pool.submit(views.poll, "/slow") for _ in range(polls.PLACES + 1)]
        assert next(as_completed(asked, 60)).result().status_code == 204
        eventually(lambda: views.entered)
        assert views.serve(rf.post("/send")).status_code == views.serve(rf.get("/page")).status_code == 200
        assert views.entered == ["/slow", "/send", "/page"]
        views.finish.set()
    assert sorted(each.result().status_code for each in asked) == [200] * polls.PLACES + [204]


@pytest.mark.parametrize(("head_start", "waits"), [(60, True), (0.05, False)])
def test_a_poll_waits_for_a_write_but_only_for_its_head_start(rf, views, monkeypatch, head_start, waits):
    monkeypatch.setattr(polls, "HEAD_START_SECONDS", head_start)
    with ThreadPoolExecutor(2) as pool:
        pool.submit(views.serve, rf.post("/slow"))
        eventually(lambda: views.entered)
        poll = pool.submit(views.poll, "/live")
        if waits:
            with pytest.raises(TimeoutError):
                poll.result(0.2)
            views.finish.set()
        assert poll.result(30).status_code == 200
        views.finish.set()


def test_a_poll_that_fails_gives_up_its_place(views):
    for _ in range(polls.PLACES):
        with pytest.raises(RuntimeError):
            views.poll("/broken")
    assert views.poll("/live").status_code == 200


def test_a_shared_drawing_needs_a_login_and_carries_its_viewers_own_csrf_token(
    plant, seconds, django_assert_max_num_queries
):
    # One client is one web process.
    client = Client(enforce_csrf_checks=True)
    first, second = (User.objects.create(username=name, role="planner") for name in ("early-shift", "late-shift"))
    client.force_login(first)
    assert "early-shift" not in client.get("/cranes/", headers=LIVE).text
    client.logout()
    assert client.get("/cranes/", headers=LIVE).status_code == 302

    client.force_login(second)
    with django_assert_max_num_queries(2):
        form = lxml.html.fromstring(client.get("/cranes/", headers=LIVE).text).forms[0]
    assert client.post(form.action, dict(form.fields)).status_code == 302
    assert the_plant().dispatch_paused


def test_after_a_new_login_an_unchanged_page_with_forms_is_sent_again(plant, login, seconds):
    client = login("planner")
    known = LIVE | {"If-None-Match": client.get("/cranes/", headers=LIVE)["ETag"]}
    assert client.get("/cranes/", headers=known).status_code == 304
    client.cookies["csrftoken"] = "a" * 32
    assert client.get("/cranes/", headers=known).status_code == 200


@pytest.mark.browser
def test_a_page_that_stands_still_behind_a_question_is_not_marked_live(plant, browse):
    page = browse("/cranes/")
    page.wait_for_selector("#live-mark")
    page.get_by_role("button", name="Pause dispatch").click()
    page.wait_for_selector("#live-mark", state="hidden")
    page.get_by_role("button", name="Go back").click()
    page.wait_for_selector("#live-mark")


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
