from diagnosis.engines.matrices import Matrices
from diagnosis.modelfiles.files import parse_model
from tests.diagnosis.engines.moments import at


def component(name, nodes, *exceptions, **more):
    signs = {sign for each in exceptions for sign in each["pattern"]}
    indications = {sign: {"signal": sign, "one_of": [1]} for sign in signs}
    return {"name": name, "nodes": nodes, "exceptions": list(exceptions), "indications": indications, **more}


def node(kind, *providers):
    return {"kind": kind, "providers": list(providers)}


def exception(name, node, priority, pattern=None, **more):
    return {"name": name, "node": node, "priority": priority, "pattern": pattern or {name: "1"}, **more}


def diagnose(components, *on, since=None, now=None, **readings):
    model = parse_model({"components": components})
    off = {sign: 0 for each in components for sign in each["indications"]}
    return Matrices(model.components).diagnose(off | dict.fromkeys(on, 1) | readings, now or at(), since)


def roots(*arguments, **options):
    return [(root.exception.name, root.priority) for root in diagnose(*arguments, **options).roots]


WINDOW = [
    component(
        "window",
        {"clean window": node("goal", "defogger"), "defogger": node("subfunction")},
        exception("bearing worn", "defogger", 2, {"high": "X", "very high": "X"}, group="drive"),
        exception("motor broken", "defogger", 3, {"motor stopped": "1", "fan stopped": "1"}, group="drive"),
        exception("very foggy", "clean window", 5, {"poor vision": "1", "humid": "1"}, type="process"),
    )
]
CHAIN = [
    component(
        "chain",
        {"top": node("goal", "middle"), "middle": node("function", "a", "b")}
        | dict.fromkeys("ab", node("subfunction")),
        exception("top", "top", 8, type="process"),
        exception("middle", "middle", 2, type="process"),
        exception("a", "a", 1, priorities={"cleaning": 0}),
        exception("b", "b", 1, {"b": "1", "guard": "0"}),
        states={"cleaning": {"signal": "mode", "one_of": [3]}},
    )
]


def test_the_defogger_example():
    signs = ["high", "very high", "motor stopped", "fan stopped", "poor vision", "humid"]
    assert roots(WINDOW, *signs[:1]) == roots(WINDOW, *signs[:2]) == [("bearing worn", 2)]
    assert roots(WINDOW, *signs[:4]) == [("motor broken", 3)]
    assert roots(WINDOW, *signs) == [("motor broken", 5)]
    result = diagnose(WINDOW, *signs)
    assert (len(result.complete), len(result.grouped)) == (3, 2)
    assert [each.hidden_by for each in result.complete[1:]] == [["window/motor broken"]] * 2


def test_the_vacuum_example():
    nodes = {
        "vacuum": node("subfunction"),
        "separator": node("function", "vacuum"),
        "buffer": node("function", "vacuum"),
    }
    line = component(
        "line",
        {**nodes, "pack": node("goal", "separator", "buffer")},
        exception("hose leak", "vacuum", 2),
        exception("warm motor", "separator", 1),
        exception("jam", "buffer", 4, type="process"),
    )
    assert roots([line], "hose leak", "warm motor", "jam") == [("hose leak", 4), ("warm motor", 1)]


def test_every_masker_takes_the_priority_transitively_but_not_across_a_healthy_node():
    assert roots(CHAIN, "top", "middle", "a", "b") == [("a", 8), ("b", 8)]
    assert roots(CHAIN, "top", "a") == [("top", 8), ("a", 1)]


def test_priority_follows_the_operating_state():
    assert roots(CHAIN, "a", mode=3) == [("a", 0)]


def test_a_mark_of_zero_needs_an_indication_that_is_known_to_be_off():
    assert roots(CHAIN, "b", "guard") == roots(CHAIN, "b", guard=None) == []
    assert diagnose(CHAIN, "b", guard=None).unknown == ["guard"]


def test_of_equal_exceptions_in_a_group_the_earliest_is_kept():
    pair = [component("c", {"g": node("goal")}, *(exception(name, "g", 2, group="x") for name in "ab"))]
    assert roots(pair, "a", "b", since=diagnose(pair, "b").since, now=at(1)) == [("b", 2)]


def test_indications_that_match_nothing_are_shown_with_near_matches():
    (stray,) = diagnose(WINDOW, "fan stopped").unidentified
    assert (stray.indications, stray.near_matches) == (["fan stopped"], [("motor broken", ["motor stopped"])])


def test_an_input_resolves_to_its_upstream_root_where_there_is_one():
    nodes = {"drive": node("goal", "view"), "view": {"kind": "input", "component": "window"}}
    car = component("car", nodes, exception("no view", "view", 0), exception("halt", "drive", 7, type="process"))
    assert roots([car, *WINDOW], "no view", "halt", "high") == [("bearing worn", 7)]
    assert roots([car, *WINDOW], "no view", "halt") == [("no view", 7)]
