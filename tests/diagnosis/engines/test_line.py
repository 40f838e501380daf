import pytest

from diagnosis.engines.line.consistency import diagnose_by_consistency
from diagnosis.engines.line.rules import diagnose_by_rules
from diagnosis.engines.line.structure import Line
from diagnosis.modelfiles.files import parse_model
from tests.diagnosis.engines.moments import at

IDLE, PRODUCING, FAILED, STARVED, BLOCKED = range(5)
SPEEDS = {"capacity_plates": 100, "dead_seconds": 60, "in_plates_per_hour": 600, "out_plates_per_hour": 400}
MACHINES = ("caster", "apm", "asw-1", "asw-2")
MODEL = parse_model(
    {
        "stations": [
            *({"name": name, "kind": "crane", "signal": name} for name in ("crane", "other")),
            *({"name": name, "kind": "machine", "signal": name} for name in MACHINES),
        ],
        "transporters": [
            {"source": "caster", "target": "apm", "load": "raw anodes", **SPEEDS},
            *({"source": "apm", "target": c, "load": "anodes", "waiting_run": 8, **SPEEDS} for c in ("crane", "other")),
            *({"source": "crane", "target": m, "load": "scrap", "waiting_run": 7, **SPEEDS} for m in MACHINES[2:]),
        ],
    }
)
both = pytest.mark.parametrize("algorithm", [diagnose_by_rules, diagnose_by_consistency])


def diagnose(algorithm, run=8, **changes):
    """The crane stands from minute 100 to 110; the others produce unless told otherwise."""
    usual = {"crane": 0, "other": 3, **dict.fromkeys(MACHINES, PRODUCING)}
    changes = {"crane": [(100, run), (110, 0)], **{name.replace("_", "-"): each for name, each in changes.items()}}
    samples = {name: [(at(m), v) for m, v in [(-1000, first), *changes.get(name, ())]] for name, first in usual.items()}
    line = Line(MODEL, samples)
    (stop,) = line.stops("crane", at(0), at(200))
    assert line.stops("crane", at(0), at(110)) == []
    found = algorithm(line, stop)
    return found if isinstance(found, list) else [found] if found else []


def suspects(*arguments, **changes):
    return [each[:2] for each in diagnose(*arguments, **changes)]


@both
def test_an_own_failure_is_the_cause(algorithm):
    assert suspects(algorithm, run=4, apm=[(90, FAILED)]) == [("crane", "failed")]


@both
def test_a_fault_is_found_after_it_was_mended(algorithm):
    result = diagnose(algorithm, apm=[(86, FAILED), (98, PRODUCING)], asw_1=[(99, FAILED)])
    assert [each[:4] for each in result] == [("apm", "failed", at(86), at(98))]


@both
def test_starvation_is_followed_upstream_to_its_source_or_to_the_end_of_the_line(algorithm):
    apm = [(86, STARVED), (98, PRODUCING)]
    assert suspects(algorithm, apm=apm, caster=[(72, FAILED), (84, PRODUCING)]) == [("caster", "failed")]
    assert suspects(algorithm, apm=apm, caster=[(72, IDLE), (84, PRODUCING)]) == [("caster", "not operating")]
    assert suspects(algorithm, apm=apm, caster=[(72, STARVED), (84, PRODUCING)]) == [("caster", "starved")]


@both
def test_a_machine_that_stands_by_is_not_blamed(algorithm):
    assert suspects(algorithm, run=7, asw_1=[(1, IDLE)], asw_2=[(90, FAILED)]) == [("asw-2", "failed")]


@both
def test_a_fault_before_the_buffer_was_last_full_is_no_cause(algorithm):
    apm = [(85, FAILED), (92, BLOCKED), (93, PRODUCING)]
    result = diagnose(algorithm, apm=apm, other=[(93, 0)])
    assert [(each.station, each.reason, each.other) for each in result] == [("apm", "shared", "other")]


def test_a_rival_that_works_on_speaks_for_a_shared_machine_that_is_not_seen():
    (cause,) = diagnose(diagnose_by_rules, apm=[(50, None)], other=[(60, 0)])
    assert (cause.station, cause.reason, cause.other, cause.observed) == ("apm", "shared", "other", False)
    assert diagnose(diagnose_by_rules, apm=[(50, None)], other=[(60, 0), (101, 8)]) == []


def test_with_nothing_seen_rules_say_unobserved_and_consistency_says_what_could_be():
    assert diagnose(diagnose_by_rules) == []
    assert suspects(diagnose_by_consistency) == [("apm", "slow")]
    gaps = {"apm": [(50, None)], "caster": [(72, FAILED), (84, PRODUCING)]}
    assert diagnose(diagnose_by_rules, **gaps) == []
    assert {("apm", "failed"), ("caster", "failed")} < set(suspects(diagnose_by_consistency, **gaps))
    assert not diagnose(diagnose_by_consistency, **gaps)[0].observed
