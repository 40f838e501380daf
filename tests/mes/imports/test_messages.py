"""What an import says reaches the pages, so it is marked for translation."""

import ast
import re
from pathlib import Path

import pytest
from django.utils import translation
from django.utils.translation import trans_real

import mes
from mes.errors import Refused
from mes.plant.plantfile.reader import parse_plant
from tests.mes.imports.files import run
from tests.support.plants import small_plant

ROOT = Path(mes.__file__).parent.parent
PLACES = ["mes/tables", "mes/imports", "mes/plant", "mes/work", "scheduling/imports"]
PLACES += ["mes/historian/imports.py", "mes/tomlfiles.py"]
NOT_FOR_PAGES = ("api.py", "commands.py")
# Which argument of each call a person reads.
WORDS = {"Refused": 0, "Conflict": 0, "Question": 0, "note": 0, "Column": 1, "problem": 2}


def nodes():
    for place in map(ROOT.joinpath, PLACES):
        for path in [place] if place.suffix else place.rglob("*.py"):
            if path.name not in NOT_FOR_PAGES:
                yield from ((path.name, node) for node in ast.walk(ast.parse(path.read_text())))


def test_no_message_is_a_bare_string():
    bare = []
    for file, node in nodes():
        called = ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""
        for argument in node.args[WORDS[called] :][:1] if called in WORDS else ():
            parts = argument.values if isinstance(argument, ast.JoinedStr) else [argument]
            if any(isinstance(part, ast.Constant) and re.search("[a-z] [a-z]", part.value) for part in parts):
                bare.append((file, node.lineno))
    assert bare == []


def test_every_message_is_given_the_values_that_it_names():
    for file, node in nodes():
        if isinstance(node, ast.BinOp) and isinstance(node.left, ast.Call) and isinstance(node.right, ast.Dict):
            names = set(re.findall(r"%\((\w+)\)", ast.unparse(node.left)))
            assert not names or names == {key.value for key in node.right.keys}, (file, node.lineno)


@pytest.mark.usefixtures("plant")
def test_a_refusal_is_worded_in_the_language_of_the_moment(monkeypatch):
    finnish = {"The cell is empty.": "Solu on tyhjä.", "Give the time at which it opens again.": "Anna aika."}
    monkeypatch.setattr(trans_real.translation("fi"), "gettext", lambda text: finnish.get(text, text))
    with translation.override("fi"):
        outcome = run("maintenance", "equipment,start,end\ncrane-1,2026-05-04,")
    assert outcome.problems[0].message == "Solu on tyhjä. Anna aika."


def test_so_is_a_plant_files_though_its_reader_imports_no_django(monkeypatch):
    finnish = {"section %(number)d is listed twice; keep one.": "ryhmä %(number)d on kahdesti."}
    monkeypatch.setattr(trans_real.translation("fi"), "gettext", lambda text: finnish.get(text, text))
    with translation.override("fi"), pytest.raises(Refused, match="numbers: ryhmä 1 on kahdesti"):
        parse_plant(small_plant() | {"sections": [{"numbers": [1, 1], "cells": 2}]})
