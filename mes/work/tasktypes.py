"""The crane's task types, and what each one moves."""

NO_LOAD = 0
FIRST_PULL = 1
ALL_CATHODES = 9
EVERYTHING = 16
EVERYTHING_AS_SOME_PLCS_REPORT_IT = 19

TASK_NAMES = {
    0: "No load",
    1: "First cathode pull",
    2: "Second cathode pull",
    3: "Third cathode pull",
    4: "First anode pull",
    5: "Second anode pull",
    6: "Third anode pull",
    9: "All cathodes",
    10: "Anodes and cathodes, leave the first anode",
    11: "Anodes and cathodes, leave the last anode",
    12: "Anodes and cathodes, leave both end anodes",
    13: "Anodes only, leave the first",
    14: "Anodes only, leave the last",
    15: "Anodes only, leave both end anodes",
    16: "Everything",
}
TASKS_BY_PROCESS = {
    "electrowinning": frozenset({0, 1, 2, 3, 4, 5, 6}),
    "electrorefining": frozenset({0, 9, 10, 11, 12, 13, 14, 15, 16}),
}
MOVES_ALL_CATHODES = frozenset({9, 10, 11, 12, 16})
RENEWS_ANODES = frozenset({10, 11, 12, 13, 14, 15, 16})


def normal_task(code: int) -> int:
    return EVERYTHING if code == EVERYTHING_AS_SOME_PLCS_REPORT_IT else code


def task_name(code: int) -> str:
    return TASK_NAMES.get(normal_task(code), f"Unknown task {code}")
