import subprocess
import sys

import pytest

from tests.support.server import CHECKOUT

pytestmark = pytest.mark.deployment


def test_systemd_finds_no_fault_in_the_units(tmp_path, program):
    for unit in (CHECKOUT / "docker" / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/tankhouse", sys.prefix))
    units = [tmp_path / "tankhouse.service", tmp_path / "tankhouse@web.service"]
    done = subprocess.run([program("systemd-analyze"), "verify", *units], capture_output=True, text=True, check=True)
    assert "tankhouse" not in done.stdout + done.stderr
