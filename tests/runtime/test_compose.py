"""What can be known of docker/ without a container engine. test_scale_out.py runs its commands."""

import re
import tomllib

import yaml

from mes.runtime import roles
from tests.support.server import CHECKOUT
from tests.support.stack import COMPOSE_FILE, REQUIRED_VARIABLE

COMPOSE = yaml.safe_load(COMPOSE_FILE.read_text())
SERVICES = COMPOSE["services"]


def test_the_stack_has_every_role_and_only_the_simulator_is_optional():
    assert all(SERVICES[role]["command"][:3] == ["tankhouse", "run", role] for role in roles.NAMES)
    assert [name for name, service in SERVICES.items() if "profiles" in service] == ["simulator"]


def test_every_service_has_a_health_check_and_names_only_what_exists():
    for service in SERVICES.values():
        assert service["healthcheck"]["test"][0] in ("CMD", "CMD-SHELL")
        assert set(service.get("depends_on", ())) <= set(SERVICES)
        assert {mount.partition(":")[0] for mount in service.get("volumes", ())} <= {*COMPOSE["volumes"], "./plant"}


def test_no_password_has_a_default_and_only_loopback_is_published():
    for line in COMPOSE_FILE.read_text().splitlines():
        if re.search("PASSWORD|_URL|AUTH|requirepass", line):
            assert REQUIRED_VARIABLE.search(line), line
    assert [port for service in SERVICES.values() for port in service.get("ports", ())] == ["127.0.0.1:8000:8000"]


def test_the_image_runs_without_root_and_is_given_every_package():
    assert re.findall(r"^USER (.+)", (CHECKOUT / "docker" / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    needed = {name.rstrip("*") for name in project["tool"]["setuptools"]["packages"]["find"]["include"]}
    given = set(re.findall(r"^!(.+)", (CHECKOUT / ".dockerignore").read_text(), re.MULTILINE))
    assert needed | {"pyproject.toml", "requirements.txt", project["project"]["readme"]} <= given
