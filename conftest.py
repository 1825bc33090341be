"""Lets `colcon test` pass on a robot, which has only what rosdep installs."""

import os
import re
import sys
from pathlib import Path

import pytest

# Humble's pytest is too old for the `pythonpath` setting.
ROOT = Path(__file__).parent
sys.path[:0] = [str(ROOT), str(ROOT / "test")]

NOT_IN_ROSDEP = "rosbags|cvxpy|control|evo|filterpy|jinja2|matplotlib|plotly|rich|ruamel|selenium"


def skip_for_missing_library(report):
    # `make test` installs them all, and there a missing one must fail.
    if report.failed and not os.environ.get("DZOBS_ALL_LIBRARIES"):
        missing = re.search(
            rf"(?:No module named '|command needs )({NOT_IN_ROSDEP})\b", str(report.longrepr)
        )
        if missing:
            report.outcome = "skipped"
            report.longrepr = (report.nodeid, 0, f"needs {missing[1]}; `make test` installs it")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    skip_for_missing_library((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    skip_for_missing_library((yield).get_result())
