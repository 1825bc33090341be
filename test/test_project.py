"""The docs and the shipped files agree with the code."""

import re
from pathlib import Path

import pytest

import dzobs_ros
from dzobs_ros import Estimator, read_parameters
from dzobs_ros.parameters.reference import render_reference
from dzobs_ros.parameters.ros_form import ros_objection

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PARAMETER_FILES = [
    path
    for path in sorted(ROOT.glob("config/*.yaml"))
    if ".spec" not in path.suffixes and "bridge" not in path.name
]


def test_the_reference_page_is_current():
    assert (ROOT / "docs/parameters.md").read_text() == render_reference(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+\.\w+|[^)#\s]+/)[#)]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_api_page_names_the_public_api_and_its_example_runs(capsys, monkeypatch):
    page = (ROOT / "docs/api.md").read_text()
    assert all(f"`{name}" in page and getattr(dzobs_ros, name) for name in dzobs_ros.__all__)
    monkeypatch.chdir(ROOT)
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    assert capsys.readouterr().out == "[2. 1.]\n"


@pytest.mark.parametrize("path", PARAMETER_FILES, ids=lambda path: path.name)
def test_shipped_files_are_sound_and_in_the_form_that_ros_takes(path):
    warnings = []
    Estimator(read_parameters(path), warnings.append)
    assert warnings == []
    assert ros_objection(path) is None
