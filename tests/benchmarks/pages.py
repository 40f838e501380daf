"""Times the main pages of a served plant of 240 sections, and dispatch with and without 50 live viewers.

python -m tests.benchmarks.pages [SECONDS between programs, by default 2]
"""

import math
import statistics
import sys
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

from tests.benchmarks.viewers import Viewer, new_account
from tests.support.server import eventually
from tests.support.site import crane_toml, plant_toml, served_site

SECTIONS, CELLS, CRANES, VIEWERS = 240, 26, 10, 50
PER_CRANE = SECTIONS // CRANES
TARGET_MS = 300
PAGE_ROUNDS = 40
PAGES = """/ /schedule/ /schedule/?days=28 /schedule/?by=machine /schedule/versions/{plan}/compare/ /sections/
    /sections/1/ /sections/correct/ /programs/ /cranes/ /cranes/crane-1/ /work-requests/ /alarms/ /reports/
    /reports/time-efficiency/ /calendars/ /equipment/ /imports/ /audit/"""
# What the viewers have open; they are spread evenly over the pages.
AUDIENCES = {
    "no viewers": [],
    f"{VIEWERS} on Tankhouse": ["/"],
    f"{VIEWERS} on six pages": ["/", "/programs/", "/cranes/", "/alarms/", "/schedule/", "/sections/"],
}
# The audiences take turns, so that a change in the machine's load falls on all.
SPELLS, SPELL_SECONDS = 4, 20
PAUSE_SECONDS = float(sys.argv[1]) if sys.argv[1:] else 2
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


def percentile_95(times_ms):
    return sorted(times_ms)[math.ceil(0.95 * len(times_ms)) - 1]


def report(title, times_ms, note=""):
    figures = f"median {statistics.median(times_ms):5.0f} ms, 95th percentile {percentile_95(times_ms):5.0f} ms"
    print(f"{title:46} {figures} (n={len(times_ms)}) {note}", flush=True)


def second_plan(site):
    """Wait for the first plan and make another, so that there are two to compare."""
    eventually(lambda: site.call("plans/?status=published")["results"], what="a published plan")
    plan = site.call("plans/", {"reason": "To compare"})["id"]
    eventually(lambda: site.call(f"plans/{plan}/")["status"] == "published", what="a second plan")
    return plan


def measure_pages(viewer, plan):
    """The first rounds fill the template caches, and are not counted."""
    times = {path: [] for path in PAGES.format(plan=plan).split()}
    for _ in range(PAGE_ROUNDS + 2):
        for path, own in times.items():
            began = time.perf_counter()
            viewer.open(path)
            own.append(1000 * (time.perf_counter() - began))
    for path, (_, _, *own) in times.items():
        report(path, own, "" if percentile_95(own) < TARGET_MS else f"over the target of {TARGET_MS} ms")


def dispatch_for_a_spell(site, sent, audience):
    deadline = time.monotonic() + SPELL_SECONDS
    while time.monotonic() < deadline:
        name = min(sent, key=lambda each: len(sent[each]))
        eventually(lambda name=name: not site.call(f"cranes/{name}/")["obstacle"], what=f"{name} to be free")
        program = site.create(name, (int(name.removeprefix("crane-")) * PER_CRANE, 1, 2, 9))
        sent[name].append((audience, program, time.time()))
        site.call(f"programs/{program}/dispatch/", {})
        time.sleep(PAUSE_SECONDS)
    eventually(lambda: all(len(site.simulator.truth().programs(name)) == len(sent[name]) for name in sent))
    time.sleep(3)


def watched_spell(site, sent, audience, viewers):
    pages, stop = AUDIENCES[audience], threading.Event()
    open_pages = [(viewer, pages[at % len(pages)]) for at, viewer in enumerate(viewers) if pages]
    for viewer, path in open_pages:
        viewer.open(path)
    with ThreadPoolExecutor(VIEWERS) as pool:
        watchers = [pool.submit(each.watch, at / VIEWERS, stop) for at, (each, _) in enumerate(open_pages)]
        try:
            dispatch_for_a_spell(site, sent, audience)
        finally:
            stop.set()
    return [watcher.result() for watcher in watchers]


def measure_dispatch(site, viewers):
    """From just before the request to send until the PLC's own log has the program, and until each screen has it."""
    sent, watches = {f"crane-{at + 1}": [] for at in range(CRANES)}, defaultdict(list)
    for audience in list(AUDIENCES) * SPELLS:
        watches[audience] += watched_spell(site, sent, audience, viewers)
    truth, to_plc, to_screen = site.simulator.truth(), defaultdict(list), defaultdict(list)
    for name, own in sent.items():
        for (audience, program, asked_at), true in zip(own, truth.programs(name), strict=True):
            received_at = true.times["received"].timestamp()
            to_plc[audience].append(1000 * (received_at - asked_at))
            for watch in watches[audience]:
                if watch.path == "/" and watch.began < asked_at < watch.ended:
                    to_screen[audience].append(1000 * (watch.first_seen.get(program, math.inf) - received_at))
    for audience, own in to_plc.items():
        report(f"Dispatch to PLC, {audience}", own)
    for audience, own in to_screen.items():
        report(f"From PLC to Tankhouse page, {audience}", own, f"{own.count(math.inf)} never shown")
        late = [each for watch in watches[audience] for each in watch.late_ms]
        report(f"Lateness of live updates, {audience}", late, f"{sum(each > 3000 for each in late)} showed as stale")


def main():
    began = time.monotonic()
    with served_site(large_plant(), quick=1, servers=2) as site:
        account = new_account(site.server)
        viewers = [Viewer(site.server, account) for _ in range(VIEWERS)]
        plan = second_plan(site)
        site.wait_for_link(f"crane-{CRANES}", "up")
        print(f"{SECTIONS} sections, {CRANES} cranes and a published plan, after {time.monotonic() - began:.0f} s")
        measure_pages(viewers[0], plan)
        measure_dispatch(site, viewers)
    print(f"Done in {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    main()
