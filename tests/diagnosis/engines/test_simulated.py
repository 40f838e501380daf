"""Short forms of the benchmarks. The engines see only what a tag would show; the truth comes from the simulator."""

import random

import pytest

from tests.benchmarks import diagnosis_burst, diagnosis_line, diagnosis_process
from tests.benchmarks.diagnosis_line import mean


@pytest.fixture(scope="module")
def stops():
    return diagnosis_line.measure(range(40))


def test_the_stops_include_mended_faults_overlapping_faults_and_shared_machines(stops):
    for kind in ("  mended before the stop", "  another machine down too", "machine shared"):
        assert len(stops["full", kind]) >= 20
    assert mean(stops["full", "all"], "naive") < 0.5


def test_both_methods_name_the_cause_of_simulated_stops_with_few_suspects(stops):
    rows = stops["full", "all"]
    assert mean(rows, "rules") >= 0.9
    assert mean(rows, "first") >= 0.97
    assert mean(rows, "suspects") < 1.3


def test_missing_data_widens_the_answer_and_never_makes_it_wrong(stops):
    rows = stops["gaps", "all"]
    assert mean(rows, "rules") >= 0.9
    assert mean(rows, "kept") == mean(rows, "among") == 1
    assert mean(rows, "suspects") > mean(stops["full", "all"], "suspects")


def test_the_injected_process_fault_is_in_the_top_three():
    runs = [run for each in diagnosis_process.measure_ranking(range(21)).values() for run in each]
    assert sum(run is not None and max(run) <= 3 for run in runs) >= 0.9 * len(runs)


def test_in_simulated_floods_the_operator_sees_few_alarms_and_maintenance_every_root():
    floods = diagnosis_process.measure_floods(range(12))
    assert len(floods) >= 6
    assert sum(seen for _, seen, _ in floods) <= 0.1 * sum(raw for raw, _, _ in floods)
    assert all(shown for _, _, roots in floods for _, shown in roots)


@pytest.mark.parametrize("fault", ["boiler_down", "makeup_lost", "rectifier_trip"])
def test_the_operator_sees_no_section_alarm_while_a_circuit_recovers(fault):
    run = diagnosis_process.Run(0, {"circuit-1": fault}, diagnosis_process.RECOVERY_HOURS)
    mended = [each for each in run.occurrences if each.cleared and each.cleared >= diagnosis_process.MENDED_AT]
    assert sum(each.name.startswith("section") for each in mended) >= 20
    assert all(each.name.startswith("circuit") for _, operator, _ in run.views() for each in operator)


def test_in_a_burst_everything_hidden_leads_to_something_shown():
    dice = random.Random(0)
    _, diagnosis, assessment = diagnosis_burst.clear_burst(diagnosis_burst.build(200, dice), 400, dice)
    findings, roots = {each.key: each for each in diagnosis.complete}, {each.key for each in diagnosis.roots}
    assert 0 < len(roots) < len(diagnosis.grouped) < len(findings)
    for finding in findings.values():
        priority = finding.priority
        while finding.hidden_by:
            finding = findings[finding.hidden_by[0]]
        assert finding.key in roots and finding.priority >= priority
    verdicts = assessment.verdicts
    assert {verdicts[v.operator.because].operator.state for v in verdicts.values() if v.operator.because} == {"shown"}
