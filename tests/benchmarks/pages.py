"""Times the main pages of a served plant of 240 sections, and dispatch with and without 50 live viewers.

python -m tests.benchmarks.pages
"""

import math
import re
import secrets
import statistics
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from http.cookiejar import CookieJar
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, Request, build_opener

from tests.support.server import eventually
from tests.support.site import crane_toml, plant_toml, served_site

SECTIONS, CELLS, CRANES, VIEWERS = 240, 26, 10, 50
PER_CRANE = SECTIONS // CRANES
TARGET_MS = 300
PAGE_ROUNDS, PAGE_SECONDS = 20, 55
# Quiet and watched spells alternate, so that a change in the machine's load falls on both.
SPELLS, SPELL_SECONDS = (0, VIEWERS, 0, VIEWERS), 10
PAGES = """/ /schedule/ /sections/ /sections/1/ /programs/ /cranes/ /cranes/crane-1/ /work-requests/ /alarms/ /reports/
    /reports/time-efficiency/ /calendars/ /equipment/ /imports/ /audit/"""
SETTINGS = """bypass = { source = "dcs", tag = "Section{number:03}.Bypassed" }
[[sources]]
name = "dcs"
endpoint = "opc.tcp://127.0.0.1:999"
security = "none"
namespace = "urn:test"
prefix = "Plant."
[planning]
auto_publish = true
solver_seconds = 2
replan_delay_minutes = 60
"""


def large_plant():
    now, tables = datetime.now(UTC), [SETTINGS]
    tables += [crane_toml(at + 1, range(at * PER_CRANE + 1, (at + 1) * PER_CRANE + 1)) for at in range(CRANES)]
    for number in range(1, SECTIONS + 1):
        started = (now - timedelta(hours=1 + 7 * (number % PER_CRANE))).isoformat(timespec="seconds")
        tables.append(f"[[opening_states]]\nsection = {number}\ncrop = {number % 3 + 1}\ncrop_started = {started}\n")
    return plant_toml(range(1, SECTIONS + 1), CELLS, *tables)


def logged_in(site):
    """Return a function that fetches a page as a planner, and returns the milliseconds that it took."""
    account = {"username": "watcher", "password": secrets.token_urlsafe()}
    admin = site.server.run("token", "keeper", "--role", "admin").stdout.strip()
    status, answer = site.server.request("/api/v1/users/", "POST", account | {"role": "planner"}, admin)
    assert status == 201, answer
    browser, base = build_opener(ProxyHandler({}), HTTPCookieProcessor(CookieJar())), site.server.url.rstrip("/")
    token = re.search(r'csrfmiddlewaretoken" value="(\w+)', browser.open(f"{base}/login/").read().decode())[1]
    browser.open(f"{base}/login/", urlencode(account | {"csrfmiddlewaretoken": token}).encode()).close()

    def fetch(path, live=False):
        began = time.perf_counter()
        with browser.open(Request(base + path, headers={"X-Live": "1"} if live else {}), timeout=60) as response:
            response.read()
        assert "/login/" not in response.url
        return 1000 * (time.perf_counter() - began)

    return fetch


def percentile_95(times_ms):
    return sorted(times_ms)[math.ceil(0.95 * len(times_ms)) - 1]


def report(title, times_ms, note=""):
    figures = f"median {statistics.median(times_ms):5.0f} ms, 95th percentile {percentile_95(times_ms):5.0f} ms"
    print(f"{title:34} {figures} (n={len(times_ms)}) {note}", flush=True)


def measure_pages(fetch):
    """The first round fills the template caches, and is not counted."""
    times, deadline = {path: [] for path in PAGES.split()}, time.monotonic() + PAGE_SECONDS
    for done in range(PAGE_ROUNDS + 1):
        for path, own in times.items():
            own.append(fetch(path))
        if done and time.monotonic() > deadline:
            break
    for path, (_, *own) in times.items():
        report(path, own, "" if percentile_95(own) < TARGET_MS else f"over the target of {TARGET_MS} ms")


def watch(fetch, delay, stop):
    """Ask each second, as the page's script does."""
    times = []
    while not stop.wait(delay):
        times.append(fetch("/", live=True))
        delay = max(1 - times[-1] / 1000, 0)
    return times


def dispatch_for_a_spell(site, sent, viewers):
    deadline = time.monotonic() + SPELL_SECONDS
    while time.monotonic() < deadline:
        name = min(sent, key=lambda each: len(sent[each]))
        eventually(lambda name=name: not site.call(f"cranes/{name}/")["obstacle"], what=f"{name} to be free")
        program = site.create(name, (int(name.removeprefix("crane-")) * PER_CRANE, 1, 2, 9))
        sent[name].append((viewers, datetime.now(UTC)))
        site.call(f"programs/{program}/dispatch/", {})
        time.sleep(0.3)
    eventually(lambda: all(len(site.simulator.truth().programs(name)) == len(sent[name]) for name in sent))


def measure_dispatch(site, fetch):
    """From just before the request to send until the PLC's own log has the program."""
    sent, polls, latencies = {f"crane-{at + 1}": [] for at in range(CRANES)}, [], defaultdict(list)
    for viewers in SPELLS:
        stop = threading.Event()
        with ThreadPoolExecutor(VIEWERS) as pool:
            watchers = [pool.submit(watch, fetch, at / viewers, stop) for at in range(viewers)]
            try:
                dispatch_for_a_spell(site, sent, viewers)
            finally:
                stop.set()
        polls += [each for watcher in watchers for each in watcher.result()]
    truth = site.simulator.truth()
    for name, own in sent.items():
        for (viewers, asked_at), true in zip(own, truth.programs(name), strict=True):
            latencies[viewers].append((true.times["received"] - asked_at) / timedelta(milliseconds=1))
    for viewers, own in latencies.items():
        report(f"Dispatch to PLC, {viewers} viewers", own)
    report(f"Live update of /, {VIEWERS} viewers", polls)


def main():
    began = time.monotonic()
    with served_site(large_plant(), quick=1, servers=2) as site:
        fetch = logged_in(site)
        eventually(lambda: site.call("plans/?status=published")["results"], what="a published plan")
        site.wait_for_link(f"crane-{CRANES}", "up")
        print(f"{SECTIONS} sections, {CRANES} cranes and a published plan, after {time.monotonic() - began:.0f} s")
        measure_pages(fetch)
        measure_dispatch(site, fetch)
    print(f"Done in {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    main()
