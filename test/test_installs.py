"""What a user meets who has only what rosdep installs."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
OFFLINE = ["rosbags", "cvxpy", "clarabel", "matplotlib", "rich", "jinja2", "plotly", "ruamel"]


def on_a_robot(*arguments):
    code = f"""
import sys
sys.modules.update(dict.fromkeys({OFFLINE}))
from dzobs_ros.cli.main import main
sys.exit(main())
"""
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)


@pytest.mark.parametrize("verb", ["init", "synthesize"])
def test_one_hint_installs_all_the_offline_libraries(verb):
    done = on_a_robot(verb, "absent", "--out", "absent.yaml")
    assert done.returncode == 1
    assert done.stderr.endswith("sudo apt install pipx && pipx install . && pipx ensurepath\n")


def test_a_parameter_file_is_checked_without_them():
    assert "is valid" in on_a_robot("check", "config/uwb.yaml").stdout
