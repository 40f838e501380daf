from diagnosis.engines.alarmfigures import Occurrence, alarm_figures
from diagnosis.engines.functions import ActiveAlarm, FunctionalGraph
from diagnosis.engines.layout import lay_out
from diagnosis.modelfiles.files import parse_model
from tests.diagnosis.engines.moments import at

MODEL = parse_model(
    {
        "functions": [
            {"name": "f3", "gate": "or", "needs": ["f5", "f6"]},
            {"name": "f5", "needs": ["f10"], "equipment": "spare"},
            {"name": "f6", "needs": ["f11"], "unused_when": [{"signal": "bypassed", "one_of": [True]}]},
            {"name": "f11"},
            {"name": "f10"},
        ],
        "modes": [{"name": "main", "when": {"signal": "mode", "one_of": [1]}, "selects": {"f3": ["f6"]}}],
    }
)
GRAPH = FunctionalGraph(MODEL.functions, MODEL.modes)
SHOWN = ("shown", None)


def verdicts(*alarms, minute=0, out_of_service=(), **readings):
    alarms = [ActiveAlarm(each, each, at()) if isinstance(each, str) else each for each in alarms]
    return GRAPH.assess(alarms, {"mode": 1, **readings}, at(minute), out_of_service).verdicts


def test_the_example_of_two_branches():
    assert verdicts("f11")["f11"][:2] == (SHOWN, SHOWN)
    both = verdicts("f11", "f3", "f10")
    assert both["f11"][:2] == (("inhibited", "f3"), SHOWN)
    assert both["f3"][:2] == (SHOWN, ("inhibited", "f11"))
    assert both["f10"].operator.state == both["f10"].maintenance.state == "not validated"


def test_an_alarm_returns_only_when_all_its_inhibitors_have_cleared():
    assert verdicts("f11", "f6", "f3")["f11"].operator == ("inhibited", "f3")
    assert verdicts("f11", "f6")["f11"].operator == ("inhibited", "f6")
    assert verdicts("f10", "f3")["f3"].maintenance == SHOWN


def test_what_is_bypassed_or_in_maintenance_raises_nothing_but_an_unknown_mode_hides_nothing():
    assert verdicts("f11", bypassed=1.0)["f11"].operator == ("not validated", "f6")
    assert verdicts("f10", mode=0, out_of_service={"spare"})["f10"].operator == ("not validated", "f5")
    assert {each.operator for each in verdicts("f10", "f11", "other", mode=None, bypassed=None).values()} == {SHOWN}


def test_a_shelved_alarm_hides_no_other_and_returns_after_its_delay():
    shelved = ActiveAlarm("f3", "f3", at(), shelved_until=at(10))
    assert [each.operator.state for each in verdicts(shelved, "f11").values()] == ["suppressed", "shown"]
    assert verdicts(shelved, minute=10)["f3"].operator == SHOWN


def test_an_acknowledged_alarm_flashes_again_after_a_timeout_or_a_new_detection():
    seen = ActiveAlarm("f3", "f3", at(), acknowledged=at(1))
    assert not verdicts(seen, minute=2)["f3"].flashing
    assert verdicts(seen, minute=31)["f3"].flashing
    assert verdicts(ActiveAlarm("f3", "f3", at(2), acknowledged=at(1)), minute=2)["f3"].flashing


def test_recovery_is_the_lowest_or_that_still_has_a_healthy_branch():
    assert verdicts("f11")["f11"].recovery == ("f3", ["f5"])
    assert verdicts("f11", "f10")["f11"].recovery is None
    assert verdicts("f11", out_of_service={"spare"})["f11"].recovery is None


def test_the_layout_puts_needs_in_later_columns_without_crossings():
    layout = lay_out(GRAPH)
    assert layout.places == {"f3": (0, 0.5), "f5": (1, 0), "f6": (1, 1), "f10": (2, 0), "f11": (2, 1)}
    assert len(layout.arcs) == 4
    assert set(lay_out(GRAPH, around={"f11"}).places) == {"f3", "f5", "f6", "f11"}


def test_a_flood_starts_above_ten_in_ten_minutes_and_ends_below_five():
    burst = [Occurrence(f"a{n}", at(n / 2), at(20)) for n in range(11)]
    assert alarm_figures(burst[:10], at(), at(100)).floods == []
    figures = alarm_figures(burst, at(), at(100))
    assert figures.floods == [(at(), at(13), 11)]
    assert (figures.per_operator_per_10_minutes, figures.peak_per_10_minutes) == (1.1, 11)
    assert figures.share_of_time_in_flood == 0.13
    assert alarm_figures(burst, at(), at(6)).floods == [(at(), None, 11)]


def test_chattering_stale_and_worst_offenders():
    history = [Occurrence("fast", at(0, s), at(0, s + 1)) for s in (0, 20, 59)]
    history += [Occurrence("slow", at(m), at(m, 1)) for m in (0, 1, 2, 3)]
    history += [Occurrence("old", at(-1440)), Occurrence("young", at(-1000)), Occurrence("gone", at(-2000), at(5))]
    figures = alarm_figures(history, at(), at(10))
    assert (figures.chattering, [each.name for each in figures.stale]) == (["fast"], ["old"])
    assert figures.worst_offenders == [("slow", 4, 4 / 7), ("fast", 3, 3 / 7)]
