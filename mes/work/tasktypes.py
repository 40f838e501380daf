"""The crane's task types, and what each one moves."""

from mes.translation import gettext, gettext_noop

NO_LOAD = 0
FIRST_PULL = 1
ALL_CATHODES = 9
EVERYTHING = 16
EVERYTHING_AS_SOME_PLCS_REPORT_IT = 19

TASK_NAMES = {
    0: gettext_noop("No load"),
    1: gettext_noop("First cathode pull"),
    2: gettext_noop("Second cathode pull"),
    3: gettext_noop("Third cathode pull"),
    4: gettext_noop("First anode pull"),
    5: gettext_noop("Second anode pull"),
    6: gettext_noop("Third anode pull"),
    9: gettext_noop("All cathodes"),
    10: gettext_noop("Anodes and cathodes, leave the first anode"),
    11: gettext_noop("Anodes and cathodes, leave the last anode"),
    12: gettext_noop("Anodes and cathodes, leave both end anodes"),
    13: gettext_noop("Anodes only, leave the first"),
    14: gettext_noop("Anodes only, leave the last"),
    15: gettext_noop("Anodes only, leave both end anodes"),
    16: gettext_noop("Everything"),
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
    if name := TASK_NAMES.get(normal_task(code)):
        return gettext(name)
    return gettext("Unknown task %(code)s") % {"code": code}
