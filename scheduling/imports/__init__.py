"""Section state and outside schedules, from the tables that planners keep."""

from scheduling.imports.state import SECTION_STATE

KINDS = [SECTION_STATE]
