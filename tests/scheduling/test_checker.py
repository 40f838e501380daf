import pytest

from mes.errors import Refused
from scheduling.checker import check_plan
from tests.scheduling.solver.problems import section, tiny, with_modes


def plan(*harvests):
    return {"harvests": [{"section": name, "start": start, "uses": uses} for name, start, *uses in harvests]}


@pytest.mark.parametrize(
    ("changes", "start", "cost"),
    [
        pytest.param({}, 600, 0, id="on target"),
        pytest.param({}, 500, 3 * 10, id="under"),
        pytest.param({}, 700, 2 * 10, id="over"),
        pytest.param({}, 1100, 2 * 40 + 10 * 10, id="waiting at max"),
        pytest.param({"published": [900]}, 600, 30, id="moved"),
        pytest.param({"modes": with_modes(("crane", 100), ("spare", 80))}, 600, 10 * 2, id="slower mode"),
        pytest.param({"grown": 0, "anode_used": 5700}, 400, 3 * 250 + 10 * 10, id="spent anodes"),
    ],
)
def test_each_loss_is_priced_in_weighted_cell_hours(changes, start, cost):
    assert check_plan(tiny(section("a", **changes)), plan(("a", start, "crane"))) == cost


def test_reduced_current_slows_growth():
    problem = tiny(section("a"), circuits={"east": {"reductions": [{"from": -50, "to": 400, "percent": 75}]}})
    assert check_plan(problem, plan(("a", 700, "crane"))) == 0


def test_an_overgrown_crop_leaves_less_anode_for_the_next():
    problem = tiny(section("a", harvests=2))
    over, idle = 2 * 40, 10 * 10
    assert check_plan(problem, plan(("a", 4000, "apm", "crane"), ("a", 1000, "crane"))) == over + idle


def test_one_harvest_may_start_the_minute_that_another_ends():
    problem = tiny(section("a"), section("b"), max_bypassed=1)
    assert check_plan(problem, plan(("a", 600, "crane"), ("b", 700, "crane"))) == 20


@pytest.mark.parametrize(
    ("problem", "broken", "message"),
    [
        (tiny(), {}, "no list of harvests"),
        (tiny(), plan(("z", 600, "crane")), "section 'z', which the problem does not have"),
        (tiny(section("a")), plan(), "needs 1 harvests, but the plan has 0"),
        (tiny(section("a")), plan(("a", 600.0, "crane")), "whole minute"),
        (tiny(section("a")), plan(("a", 600, 5)), "list of resource names"),
        (tiny(section("a")), plan(("a", 600, "crane", "apm")), "not one of its cathode modes"),
        (tiny(section("a")), plan(("a", 1221, "crane")), "needs crane for minutes 1221–1321"),
        (tiny(section("a", grown=1399)), plan(("a", 600, "crane")), "1999 minutes' growth; the minimum is 2000"),
        (tiny(section("a", pinned=[601])), plan(("a", 600, "crane")), "pinned to 601"),
        (tiny(section("a", available_from=601)), plan(("a", 600, "crane")), "free from 601"),
        (tiny(section("a", harvests=2)), plan(("a", 600, "crane"), ("a", 699, "crane", "apm")), "free from 700"),
        (tiny(section("a"), section("b")), plan(("a", 600, "crane"), ("b", 699, "crane")), "takes crane at minute 699"),
        (
            tiny(section("a"), section("b", modes=with_modes(("spare", 100))), max_bypassed=1),
            plan(("a", 600, "crane"), ("b", 699, "spare")),
            "max_bypassed is 1",
        ),
    ],
)
def test_a_broken_rule_is_named(problem, broken, message):
    with pytest.raises(Refused, match=message):
        check_plan(problem, broken)
