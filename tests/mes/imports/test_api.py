import io

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from mes.historian.models import Sample
from mes.imports.kinds import all_kinds

URL = "/api/v1/imports/bypass/"
TABLE = b"time,section,bypassed\n03.04.2025 12:00,1,1\n"


def test_every_template_imports_as_it_stands(load_plant, api):
    load_plant(machines=[{"name": "csm-1", "kind": "csm"}])
    client = api("engineer")
    kinds = {kind["name"]: kind["template_types"] for kind in client.get("/api/v1/imports/").json()["results"]}
    assert set(kinds) == set(all_kinds())
    assert client.get("/api/v1/imports/work-schedule/template/?file_type=csv").status_code == 400
    for kind, file_types in kinds.items():
        for file_type in file_types:
            template = io.BytesIO(client.get(f"/api/v1/imports/{kind}/template/?file_type={file_type}").content)
            answer = client.post(f"/api/v1/imports/{kind}/", {"file": template, "preview": True}, format="multipart")
            assert answer.status_code == 200 and answer.json()["new"], (kind, answer.json())


def test_a_question_is_answered_with_a_parameter(plant, api):
    client = api()
    asked = client.post(URL, TABLE, content_type="text/csv")
    assert (asked.status_code, asked.json()["question"]["option"]) == (400, "date_order")
    assert client.post(f"{URL}?date_order=day-first&preview=true", TABLE, content_type="text/csv").json()["new"] == 1
    assert not Sample.objects.exists()
    client.post(URL, {"file": SimpleUploadedFile("a.csv", TABLE), "date_order": "day-first"}, format="multipart")
    assert Sample.objects.get().time.month == 4


def test_a_logged_in_browser_can_send_a_raw_body(plant, login):
    client, token = Client(enforce_csrf_checks=True), "a" * 32
    client.cookies = login("planner").cookies
    client.cookies["csrftoken"] = token
    answer = client.post(f"{URL}?date_order=day-first", TABLE, content_type="text/csv", HTTP_X_CSRFTOKEN=token)
    assert answer.json()["new"] == 1


@pytest.mark.parametrize(("role", "kind"), [("operator", "bypass"), ("planner", "history"), ("viewer", "nothing")])
def test_an_import_needs_its_role(plant, api, role, kind):
    assert api(role).post(f"/api/v1/imports/{kind}/", TABLE, content_type="text/csv").status_code == 403


@pytest.mark.parametrize("query", ["timezone=../x", "encoding=hex", "encoding=idna", "decimal=x", "sheet=%00"])
def test_a_bad_option_is_refused(plant, api, query):
    assert api().post(f"{URL}?{query}", TABLE + b"\xff", content_type="text/csv").status_code == 400


def test_an_oversized_upload_is_refused_by_its_declared_length(plant, api):
    answer = api().post(URL, TABLE, content_type="text/csv", CONTENT_LENGTH=str(10**9))
    assert answer.status_code == 400 and "limit of 50 MB" in answer.json()["detail"]
