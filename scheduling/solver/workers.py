"""Threads that take turns at the groups. CP-SAT and the compiled annealing both release the interpreter lock."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from threading import Event
from typing import TypeVar

Job = TypeVar("Job")
TICK_SECONDS = 0.25


class Workers:
    def __init__(self, count: int, on_tick: Callable[[], None]) -> None:
        self.count = count
        self.on_tick = on_tick

    def take_turns(self, jobs: Iterable[Job], turn: Callable[[Job], bool], deadline: float) -> None:
        """Give each job a turn, round and round, until the deadline or until its turn returns False."""
        queue, stop = deque(jobs), Event()

        def work() -> None:
            while not stop.is_set() and time.monotonic() < deadline:
                try:
                    job = queue.popleft()
                except IndexError:
                    return
                if turn(job):
                    queue.append(job)

        with ThreadPoolExecutor(self.count) as pool:
            try:
                running = {pool.submit(work) for _ in range(self.count)}
                while running:
                    done, running = wait(running, TICK_SECONDS, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    self.on_tick()
            finally:
                # An error, or a signal to the calling thread, ends all the work after its present turn.
                stop.set()
