"""Time and peak memory of a history import and of both exports, at two sizes: python -m tests.benchmarks.files"""

import os
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

SIZES = (100_000, 1_000_000)
PLANT = f"""[plant]
name = "Benchmark"
timezone = "Europe/Helsinki"
[[sections]]
numbers = {list(range(1, 241))}
cells = 16
"""
# The process reports its own peak, which leaves out that of the database that it starts.
MEASURED = """import atexit, resource, sys
atexit.register(lambda: print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024))
from mes.runtime.cli import main
main()"""
EXPORT = """from datetime import UTC, datetime
from mes.tables import export
rows = ([datetime.fromtimestamp(1.7e9 + n, UTC), f"section-{{n}}", n / 7] for n in range({size}))
export.write_{file_type}(open({path!r}, "wb"), ["time", "name", "value"], rows, UTC)"""


def tankhouse(folder, *words):
    environment = os.environ | {"TANKHOUSE_DATA_DIR": str(folder)}
    started = time.monotonic()
    output = subprocess.check_output([sys.executable, "-c", MEASURED, *map(str, words)], env=environment, text=True)
    return f"{time.monotonic() - started:6.1f} s {output.split()[-1]:>5} MB"


def main():
    for size in SIZES:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            folder.chmod(0o755)
            data, start = folder / "data", datetime(2025, 1, 1, tzinfo=UTC)
            (folder / "plant.toml").write_text(PLANT)
            tankhouse(data, "import", "plant", folder / "plant.toml")
            with (folder / "bypass.csv").open("w") as file:
                file.write("time,section,bypassed\n")
                file.writelines(
                    f"{start + timedelta(seconds=10 * n)},{n % 240 + 1},{n // 240 % 2}\n" for n in range(size)
                )
            print(f"{size:>9,} rows  import bypass", tankhouse(data, "import", "bypass", folder / "bypass.csv"))
            for file_type in ("csv", "xlsx"):
                code = EXPORT.format(size=size, file_type=file_type, path=str(folder / "export"))
                print(f"{size:>9,} rows  export {file_type:<6}", tankhouse(data, "shell", "-v0", "-c", code))


if __name__ == "__main__":
    main()
