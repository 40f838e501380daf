import json
import re

import pytest

from mes.errors import Refused
from scheduling.solver.parsing import parse_problem
from scheduling.solver.problemfile import MAX_FILE_BYTES, decode_document, load_document
from tests.scheduling.solver.problems import section, tiny, with_modes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_in_any_unicode_encoding_with_windows_line_ends(encoding):
    document = tiny(section("Itä 1"))
    text = json.dumps(document, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    assert decode_document(text.encode(encoding)) == document


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not JSON"),
        (b'{\n"a": 1,}', "line 2"),
        ('{\n"id": "Itä"}'.encode("cp1252"), "Line 2 .* Save the file as UTF-8"),
        (b'{"a": 1, "a": 2}', "'a' twice"),
        (b"[" * 100_000, "nested too deeply"),
        (b" " * (MAX_FILE_BYTES + 1), "larger than 16 MB"),
    ],
    ids=["empty", "syntax", "code page", "repeated key", "nesting", "size"],
)
def test_an_unreadable_file_is_refused_with_the_cause(content, message):
    with pytest.raises(Refused, match=message):
        decode_document(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(Refused, match=r"Cannot read .*absent\.json"):
        load_document(str(tmp_path / "absent.json"))


def reductions(*spans):
    return {"east": {"reductions": [{"from": a, "to": b, "percent": 50} for a, b in spans]}}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ([], "The problem must be an object"),
        (tiny(format="tankhouse-problem/2"), "format must be"),
        (tiny(weights={"idle": 1}), "weights.under is missing"),
        (tiny(weights={"idle": float("nan")}), "weights.idle must be a number"),
        (tiny(max_bypassed=0), "max_bypassed must be a whole number"),
        (tiny(circuits=reductions((0, 100), (50, 200))), "circuits.east.reductions overlap at minute 50"),
        (tiny(resources={"crane": {"open": [[9, 1]]}}), "resources.crane.open[0] ends at minute 1"),
        (tiny(resources={"crane": {"open": [9, 1]}}), "resources.crane.open[0] must be a pair"),
        (tiny(schemes={"s": {"crops": [{"min": 3, "target": 2, "max": 4}]}}), "schemes.s.crops[0] must have min"),
        (tiny(section("a"), section("a")), "sections[1].id repeats 'a'"),
        (tiny(section(7)), "sections[0].id must be a name"),
        (tiny(section("a", circuit="west")), "sections[0].circuit names 'west'"),
        (tiny(section("a", crop=2)), "sections[0].crop must be a whole number from 0 to 1, not 2"),
        (tiny(section("a", grown=1.5)), "sections[0].grown must be a whole number"),
        (tiny(section("a", cells=True)), "sections[0].cells must be a whole number"),
        (tiny(section("a", modes=with_modes())), "sections[0].modes.cathode must list at least one"),
        (tiny(section("a", modes=with_modes(("hoist", 9)))), "sections[0].modes.cathode[0].uses[0] names 'hoist'"),
        (tiny(section("a", modes=with_modes(("crane", 9), ("crane", 8)))), "same resources as an earlier mode"),
        (tiny(section("a", modes=with_modes(("crane", 961)))), "961 minutes of crane, which is longer than any span"),
        (tiny(*[section("a")] * 2001), "sections has 2,001 entries; the limit is 2,000"),
        (tiny(*[section("a", harvests=100)] * 101), "10,100 harvests; the limit is 10,000"),
    ],
)
def test_a_malformed_problem_is_refused_by_key(document, message):
    with pytest.raises(Refused, match=re.escape(message)):
        parse_problem(document)


def test_whole_numbers_may_be_written_with_a_decimal_point():
    assert parse_problem(tiny(section("a", grown=2200.0))).sections[0].grown_minutes == 2200


def test_a_reduction_that_began_before_the_start_counts_from_the_start():
    [parsed] = parse_problem(tiny(section("a"), circuits=reductions((-500, 100)))).sections
    assert parsed.circuit.charge_at(200) == 50 * 100 + 100 * 100
