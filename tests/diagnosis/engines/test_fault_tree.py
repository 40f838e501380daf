import io
import itertools
import json
import math
import random
import re

import pytest
from django.core.management import CommandError, call_command

from diagnosis.engines.faulttree.analysis import analyse
from diagnosis.engines.faulttree.openpsa import MAX_BYTES, FaultTree, Formula, parse_fault_tree, read_fault_tree
from mes.errors import Refused

A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")


def document(formula, more="", value="0.1"):
    events = "".join(f'<define-basic-event name="{n}"><float value="{value}"/></define-basic-event>' for n in "abc")
    gates = f'<define-gate name="top"><label>Tóp</label>{formula}</define-gate>{more}'
    return (
        f'<opsa-mef><define-fault-tree name="t">{gates}</define-fault-tree><model-data>{events}</model-data></opsa-mef>'
    )


@pytest.mark.parametrize("name", ["chinese", "baobab1", "baobab2", "baobab3", "das9201", "das9202"])
def test_a_benchmark_tree_gives_its_published_figures(shared, name):
    count, chance = re.search(rf"\| {name} \| (\S+) \| (\S+) \|", (shared / "DIAGNOSIS.md").read_text()).groups()
    result = analyse(read_fault_tree(shared / "fault-trees" / f"{name}.xml"))
    assert result == (int(count.replace(",", "")), pytest.approx(float(chance), rel=1e-5))


@pytest.mark.parametrize("seed", range(25))
def test_a_random_tree_agrees_with_its_truth_table(seed):
    dice = random.Random(seed)
    chances, gates = {name: dice.random() for name in "abcdefg"}, {}
    for number in range(6):
        arguments = dice.sample([*chances, *gates], dice.randint(2, 5))
        gates[f"g{number}"] = Formula(dice.randint(1, len(arguments)), tuple(arguments))

    def holds(name, failed):
        if name in chances:
            return name in failed
        return sum(holds(each, failed) for each in gates[name].arguments) >= gates[name].least

    cuts = [set(s) for size in range(8) for s in itertools.combinations(chances, size) if holds("g5", s)]
    chance = sum(math.prod(p if name in cut else 1 - p for name, p in chances.items()) for cut in cuts)
    minimal = sum(not any(other < cut for other in cuts) for cut in cuts)
    assert analyse(FaultTree(gates, chances), "g5") == (minimal, pytest.approx(chance))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_the_command_reads_nested_formulas_however_the_file_is_saved(tmp_path, encoding):
    declared = "windows-1252" if encoding == "cp1252" else "UTF-8"
    text = f'\r\n<?xml version="1.0" encoding="{declared}"?>' + document(f"<or>{A}<and>{B}{C}</and></or>")
    (tmp_path / "tree.xml").write_bytes(text.encode(encoding))
    call_command("fault_tree", tmp_path / "tree.xml", stdout=(out := io.StringIO()))
    assert json.loads(out.getvalue()) == {"cut_sets": 2, "probability": pytest.approx(0.109)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(f"<not>{A}</not>"), "<not> is not supported"),
        (document(f"<or>{A}<xor>{B}{C}</xor></or>"), "<xor> is not supported"),
        (document(A, '<define-CCF-group name="x"/>'), "<define-CCF-group> is not supported"),
        (document(A).replace("<float", "<exponential"), "<exponential> is not supported"),
        (document('<gate name="g"/>', '<define-gate name="g"><gate name="top"/></define-gate>'), "top → g → top"),
        (document('<gate name="lost"/>'), "gate 'lost' is not defined"),
        (document('<gate name="a"/>'), "it is a basic-event"),
        (document(A, f'<define-gate name="top">{B}</define-gate>'), "defined twice"),
        (document(A, f'<define-gate name="other">{B}</define-gate>'), "2 top gates"),
        (document(f'<atleast min="3">{A}{B}</atleast>'), "min from 1 to its 2"),
        *((document(A, value=value), "from 0 to 1") for value in ("1.5", "-1", "nan", "0,1")),
        ('<!DOCTYPE x [<!ENTITY e "e">]>' + document(A), "DOCTYPE"),
        (document("<or>" * 300 + A + "</or>" * 300), "nested more than"),
        ("<opsa-mef/>", "no gate"),
        ("<html/>", "no Open-PSA file"),
        ("", "not valid XML"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_cannot_be_analysed_is_refused_by_name(text, message):
    with pytest.raises(Refused, match=message):
        analyse(parse_fault_tree(text.encode()))


def test_oversized_input_and_a_missing_file_are_refused(tmp_path):
    with pytest.raises(Refused, match="larger than"):
        parse_fault_tree(b" " * (MAX_BYTES + 1))
    with pytest.raises(CommandError, match="Cannot read"):
        call_command("fault_tree", tmp_path / "none.xml")
    events = {f"e{number}": 0.1 for number in range(200)}
    with pytest.raises(Refused, match="too complex"):
        analyse(FaultTree({"top": Formula(100, tuple(events))}, events), max_nodes=2000)


def test_a_chain_of_thousands_of_gates_is_analysed():
    gates = {f"g{n}": Formula(1, (f"g{n + 1}" if n < 4999 else "e5000", f"e{n}")) for n in range(5000)}
    result = analyse(FaultTree(gates, {f"e{n}": 1e-4 for n in range(5001)}))
    assert result == (5001, pytest.approx(1 - (1 - 1e-4) ** 5001))
