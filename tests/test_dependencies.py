import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import licences
from tests.support.licences import CHECKOUT

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
PACKAGES = PROJECT["tool"]["importlinter"]["root_packages"]


def names(requirements):
    return {canonicalize_name(Requirement(each).name) for each in requirements}


def imports_not_from(distributions, folders):
    modules = set()
    for path in (path for folder in folders for path in (CHECKOUT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    modules -= {*sys.stdlib_module_names, *PACKAGES, "tests"}
    providers = packages_distributions()
    return {module for module in modules if not names(providers.get(module, ())) & distributions}


def test_whatever_is_imported_is_declared_and_pinned():
    declared, for_tests = PROJECT["project"]["dependencies"], PROJECT["project"]["optional-dependencies"]["dev"]
    pins, test_pins = licences.pinned("requirements.txt"), licences.pinned("requirements-dev.txt")
    assert names(declared) <= names(pins)
    assert names(for_tests) <= names(pins + test_pins)
    # One comes with pydantic, and only the type checker imports the other.
    assert imports_not_from(names(declared), PACKAGES) <= {"pydantic_core", "django_stubs_ext"}
    assert imports_not_from(names(pins + test_pins), ["tests"]) == set()


def test_the_page_of_licences_is_current():
    assert licences.PAGE.read_text(encoding="utf-8") == licences.updated_page(), "Run `make licences`"
