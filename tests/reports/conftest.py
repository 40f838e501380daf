import pytest

from tests.reports.facts import at


@pytest.fixture
def viewer(api, set_time):
    """An API client, with the plant's clock stopped after all that the tests state."""
    set_time(at("2026-12-01"))
    return api("viewer")
