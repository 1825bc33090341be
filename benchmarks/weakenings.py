"""Makes each kind of certificate unsound in a copy of the package, and sees a test fail.

python -m benchmarks.weakenings
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.tables import print_table

ROOT = Path(__file__).parents[1]
_INEQUALITIES, _LYAPUNOV = "certificates/inequalities.py", "certificates/lyapunov.py"
# What is weakened: the file, the text and its replacement, and which tests to run.
WEAKENINGS = {
    "The cross-sensor bound, cut a thousandfold": (
        _INEQUALITIES, "bound = weight * (", "bound = 1e-3 * weight * (", "asynchronous",
    ),
    "2 intervals checked in place of 65": (
        _LYAPUNOV, "CHECKED_INTERVALS = 65", "CHECKED_INTERVALS = 2", "blind",
    ),
    "Wirtinger's constant, halved": (
        _INEQUALITIES, "2.0 / math.pi * step", "1.0 / math.pi * step", "asynchronous",
    ),
    "The dead zone's width, halved": (
        _LYAPUNOV, "level.ratio**2)", "level.ratio**2 / 4)", "falls and synchronous",
    ),
    "The saturation's level, rising twice as fast": (
        _INEQUALITIES, "share * ratio, 1.0)", "2 * share * ratio, 1.0)", "excess",
    ),
    "A missed sample of a discrete plant, ignored": (
        _INEQUALITIES, "transition, stride - 1)", "transition, 0)", "discrete",
    ),
    "The Lipschitz constant, halved": (
        "nonlinear/sector_lmi.py", "form.k *", "0.5 * form.k *", "sector",
    ),
}  # fmt: skip


def failing_test(file: str, sound: str, unsound: str, tests: str) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        for name in ("dzobs_ros", "benchmarks"):
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "test/synthesis/test_certificates.py", folder)
        path = Path(folder, "dzobs_ros/synthesis", file)
        if sound not in path.read_text():
            raise SystemExit(f"{file} no longer has '{sound}'")
        path.write_text(path.read_text().replace(sound, unsound))
        result = subprocess.run(
            [sys.executable, "-m", "pytest", "-x", "-q", "test_certificates.py", "-k", tests],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": folder, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
            capture_output=True,
            text=True,
        )
    failed = re.search(r"^FAILED \S+::(\w+)", result.stdout, re.M)
    return failed[1] if failed and "AssertionError" in result.stdout else None


def main() -> int:
    noticed = {name: failing_test(*change) for name, change in WEAKENINGS.items()}
    rows = [[name, test or "NONE"] for name, test in noticed.items()]
    print_table("Unsound certificates", ["Weakening", "Fails"], rows)
    return int(None in noticed.values())


if __name__ == "__main__":
    sys.exit(main())
