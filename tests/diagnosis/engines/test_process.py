import itertools

import pytest

from diagnosis.engines.alarmfigures import Occurrence
from diagnosis.engines.process.cutsets import CutSet, Fault, State, frequency_per_year, group
from diagnosis.engines.process.ranking import ProcessModel, join
from diagnosis.modelfiles.files import parse_model
from mes.errors import Refused
from tests.diagnosis.engines.moments import at

RATE = {"per_year": 1, "hours": 10}
STEP = {
    "ports": ["in", "out"],
    "relations": [{"cause": "in", "effect": "out"}],
    "faults": {"fails": {**RATE, "gives": {"out": "low"}}},
}


def step(name, outlet, inlet=None, kind="step"):
    ports = dict(
        zip(("out", "in") if kind == "step" else ("outlet", "inlet"), filter(None, (outlet, inlet)), strict=False)
    )
    return {"name": name, "type": kind, "ports": ports}


def sensor(name, variable=None, **more):
    return {"name": name, "variable": variable or name, "alarms": {"low": name}, **more}


def process(units, sensors, **more):
    names = [name for each in sensors for name in each["alarms"].values()]
    alarms = [{"name": name, "text": name, "signal": name, "below": 0} for name in names]
    document = {"unit_types": {"step": STEP}, "units": units, "sensors": sensors, "alarms": alarms, **more}
    return ProcessModel(parse_model(document))


def explain(model, *alarms, grouped=False, **readings):
    alarms = [Occurrence(each, at(n)) if isinstance(each, str) else each for n, each in enumerate(alarms)]
    (diagnosis,) = model.diagnose(alarms, readings, grouped)
    return diagnosis.explanations


def short(explanations):
    prefix = {"spurious": "s", "silent": "silent"}
    return {frozenset(prefix.get(f.kind, "") + f.unit for f in each.causes) for each in explanations}


def sets(text):
    return {frozenset(each.split(",")) for each in text.split()}


def words(explanations):
    return [" + ".join(map(str, each.causes)) for each in explanations]


def singles(letters):
    return [CutSet(frozenset({Fault("", letter, 1, 1)})) for letter in letters]


def letters(cuts):
    return sorted("".join(sorted(fault.name for fault in cut.faults)) for cut in cuts)


CHAIN = process([step("X", "A", "B"), step("Y", "B", "C"), step("Z", "C")], [sensor(name) for name in "ABC"])
HEATING = process(
    [
        step("boiler", "raised", kind="supply"),
        step("main", "steam", "raised", kind="pipe"),
        step("cold inlet", "inlet"),
        {"name": "heater", "type": "heater", "ports": {"inlet": "inlet", "steam": "steam", "outlet": "outlet"}},
    ],
    [sensor("steam"), sensor("outlet"), sensor("open", "valve", alarms={"high": "open"}, signal="open")],
    loops=[{"name": "loop", "controlled": "outlet", "manipulated": "valve", "compensates": ["inlet"]}],
    unit_types={
        "step": STEP,
        "heater": {
            "ports": ["inlet", "steam", "outlet"],
            "relations": [{"cause": cause, "effect": "outlet"} for cause in ("inlet", "steam")],
        },
    },
)


def test_the_example_of_the_order_of_two_faults():
    a, b = Fault("", "A", 0.1, 24), Fault("", "B", 2, 1)
    found = [frequency_per_year([a, b], {a: at(first), b: at(second)}) for first, second in ((0, 1), (1, 0), (0, 0))]
    assert found == pytest.approx([5.479e-4, 2.283e-5, 4.783e-5], rel=2e-4)


def test_an_enabling_fault_counts_by_its_probability_whenever_it_shows():
    a, latent = Fault("", "A", 3, 24), Fault("", "L", 1, 876, "enabling")
    assert frequency_per_year([a, latent], {a: at(0), latent: at(1)}) == pytest.approx(0.3)
    assert group([Fault("", "A", 1, 10), Fault("", "B", 3, 2)])[1:4] == ("A or B", 4, 4)


def test_the_example_of_476_minimal_sets():
    joined = [CutSet()]
    for faults in ("abcdef", "dghijk", "hlmnot", "tuvwxy"):
        joined = join(joined, singles(faults), kept=1000)
    assert len(joined) == 476


def test_the_example_of_a_cause_that_is_cut_off_and_comes_back():
    joined = join(singles("ADE"), singles("AFG"))
    assert letters(joined) == ["A", "DF", "DG", "EF", "EG"]
    a_last = sorted(joined, key=lambda cut: -len(cut.faults))
    assert "A" in letters(join(a_last, singles("ABC"), kept=4))
    assert not any("A" in each for each in letters(join(a_last, singles("BC"), kept=4)))


def test_the_example_of_steam_and_temperature():
    tree = HEATING.trees[State("outlet", "low")]
    assert {frozenset(map(str, cut.faults)) or cut.unexplained for cut in tree} == {
        frozenset({State("steam", "low")}),
        frozenset({"loop fails low"}),
        frozenset({"cold inlet fails", "loop stuck"}),
    }
    assert set(words(explain(HEATING, "steam", "outlet"))) == {
        "main leak",
        "main blockage",
        "boiler shutdown",
        "loop fails low + steam spurious low",
        "cold inlet fails + loop stuck + steam spurious low",
        "outlet spurious low + steam spurious low",
    }


@pytest.mark.parametrize("order", list(itertools.permutations("ABC")))
def test_the_example_of_three_alarms_in_a_chain(order):
    assert short(explain(CHAIN, *order)) == sets("Z sC,Y sC,sB,X sC,sB,sA")


@pytest.mark.parametrize("order", ["AC", "CA"])
def test_the_example_of_a_silent_alarm(order):
    assert short(explain(CHAIN, *order)) == sets("silentB,Z silentB,Y,sC sA,Z X,Z sA,sC X,sC")


def test_at_most_one_silent_alarm_is_bridged():
    assert short(explain(CHAIN, "A")) == sets("X sA silentB,Y")


def test_indistinguishable_faults_are_grouped_and_shares_add_up():
    ranked = explain(HEATING, "steam", "outlet", grouped=True)
    assert words(ranked)[0] == "boiler shutdown or main leak or main blockage"
    assert (ranked[0].per_year, len(ranked[0].members)) == (pytest.approx(2.8), 3)
    assert sum(each.share for each in ranked) == pytest.approx(1)


def test_a_working_loop_passes_a_disturbance_on_and_cannot_also_have_failed():
    assert "cold inlet fails" in words(explain(HEATING, "open"))
    both = words(explain(HEATING, "open", "outlet"))
    assert "cold inlet fails + loop stuck + open spurious high" in both
    assert "cold inlet fails + loop stuck" not in both
    assert "loop fails high + loop fails low" not in both


def test_a_disturbance_may_be_too_large_for_a_loop_that_saturates():
    loop = {"name": "loop", "controlled": "A", "manipulated": "valve", "compensates": ["B"], "saturates": 0.25}
    ranked = explain(process([step("X", "A", "B"), step("Y", "B")], [sensor("A")], loops=[loop]), "A")
    assert ranked[words(ranked).index("Y fails + loop saturated")].per_year == pytest.approx(0.25)


def test_a_silent_redundant_sensor_must_have_failed_unless_it_cannot_be_read():
    model = process([step("X", "A")], [sensor("A"), sensor("twin", "A", signal="twin")])
    assert short(explain(model, "A", twin=5)) == sets("sA X,silenttwin")
    assert short(explain(model, "A", twin=None)) == sets("sA X")
    assert short(explain(model, "A", "twin", twin=-1)) == sets("X sA,stwin")


def test_live_readings_reorder_the_list_and_are_shown_as_evidence():
    gauge = sensor("B", alarms={}, signal="b", normal=10, low=6)
    units = [step("X", "A", "B"), {**step("Y", "B"), "rates": {"fails": {"per_year": 1.5, "hours": 1}}}]
    model = process(units, [sensor("A"), gauge])
    assert [words(explain(model, "A", b=b)).index("Y fails") for b in (5, 8, 10, None)] == [0, 1, 2, 0]
    assert explain(model, "A", b=8)[1].evidence == [("B", "low", "b", 8, pytest.approx(0.5 + 0.5 * 72 / 8760))]


def test_an_implausibly_quick_repair_is_dropped():
    def after(minutes):
        return short(explain(CHAIN, Occurrence("C", at(0), at(minutes)), Occurrence("B", at(0, 30))))

    assert frozenset("Z") in after(60)
    assert frozenset("Z") not in after(1)


def test_unrelated_alarms_are_diagnosed_apart_and_two_cannot_explain_each_other():
    apart = process([step("X", "A"), step("Y", "B")], [sensor("A"), sensor("B")])
    assert [d.alarms for d in apart.diagnose([Occurrence(n, at()) for n in ("A", "B", "other")], {})] == [["A"], ["B"]]
    ring = process([step("X", "A", "B"), step("Y", "B", "A")], [sensor("A"), sensor("B")])
    assert short(explain(ring, "A", "B")) == sets("X Y sA,sB")


def test_a_tree_that_is_too_large_is_refused():
    with pytest.raises(Refused, match="v0 low is too large"):
        process([step(f"u{n}", f"v{n}", f"v{n + 1}") for n in range(400)], [sensor("v0")])
