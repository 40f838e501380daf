import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from mes.imports import running
from mes.work.models import WorkRequest
from tests.mes.imports.files import run
from tests.support.pages import check_page, text_of

TABLE = b"equipment,start,end,description\ncrane-1,03.04.2026 06:00,03.04.2026 14:00,<b>Ropes</b>\n"
UPLOAD = "/imports/maintenance/"


def test_the_pages_keep_to_their_roles_and_query_counts(plant):
    check_page("/imports/", grow=lambda: run("maintenance", TABLE, date_order="day-first"))
    check_page(UPLOAD, "planner")


def test_problems_are_listed_and_the_upload_is_its_senders_alone(plant, login):
    client = login("planner")
    address = client.post(UPLOAD, {"file": SimpleUploadedFile("a.csv", b"equipment,start,end\n99,x,2026-01-01")}).url
    assert "2 equipment The plant has no equipment '99'" in text_of(client.post(address))
    assert login("engineer").get(address).url == UPLOAD


def test_the_preview_exports_every_row(plant, login):
    client, rows = login("planner"), "".join(f"2026-01-01 00:{minute:02},1,1\n" for minute in range(60))
    file = SimpleUploadedFile("a.csv", f"time,section,bypassed\n{rows}".encode())
    address = client.post("/imports/bypass/", {"file": file}).url
    assert b"".join(client.get(f"{address}?preview-export=csv")).count(b"section-1.bypassed") == 60


def test_the_second_click_of_a_double_click_finds_the_file_and_changes_nothing(plant, login, monkeypatch):
    client = login("planner")
    address = client.post(UPLOAD, {"file": SimpleUploadedFile("a.csv", TABLE)}).url + "?date_order=day-first"

    def wait_for_the_first_click(topic):
        monkeypatch.undo()
        client.post(address)

    monkeypatch.setattr(running, "lock_topic", wait_for_the_first_click)
    assert client.post(address).url == "/imports/"
    assert WorkRequest.objects.count() == 1


def test_an_upload_needs_its_csrf_token(plant, login):
    client = Client(enforce_csrf_checks=True)
    client.cookies = login("planner").cookies
    assert client.post(UPLOAD, {"file": SimpleUploadedFile("a.csv", TABLE)}).status_code == 403


@pytest.mark.browser
def test_a_planner_answers_a_question_checks_the_preview_and_imports(plant, browse):
    page = browse(UPLOAD)
    page.get_by_label("File").set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": TABLE})
    page.get_by_role("button", name="Preview", exact=True).click()
    page.get_by_role("radio", name="Day first").check()
    page.get_by_role("button", name="Continue").click()
    page.get_by_role("cell", name="<b>Ropes</b>").wait_for()
    assert not WorkRequest.objects.exists()
    page.get_by_role("button", name="Import", exact=True).click()
    page.get_by_text("a.csv. Imported: 1 new").wait_for()
    assert WorkRequest.objects.get().start.month == 4
