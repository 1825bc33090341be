"""Fixtures for every test."""

import os
from pathlib import Path

import pytest

pytest.register_assert_rewrite("ros_support")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(os.environ.get("DZOBS_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no recordings in {folder}; set DZOBS_DATA to their folder")
    return folder.resolve()


@pytest.fixture
def ros():
    """A `Harness`: real processes and real DDS, on loopback and in a domain of this test's own."""
    pytest.importorskip("rclpy", reason="needs ROS 2, or pip install 'dzobs_ros[ros]'")
    from dzobs_ros.nodes.harness import Harness

    with Harness() as harness:
        yield harness
    for process in harness.processes:
        assert "Traceback" not in process.log, process.log
