"""One build for colcon and for pip."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "dzobs_ros"
SOURCE = (
    Path(__file__).resolve().parent
)  # `colcon build --symlink-install` runs a link to this file
INTERFACES = ("std", "geometry", "nav", "sensor", "diagnostic", "visualization")


def shared(folder: str, pattern: str) -> list[tuple[str, list[str]]]:
    """The folder's files, subfolders included, for share/dzobs_ros."""
    files = [path for path in sorted(Path(folder).rglob(pattern)) if path.is_file()]
    return [(f"share/{NAME}/{path.parent.as_posix()}", [str(path)]) for path in files]


setup(
    name=NAME,
    version="0.1.0",
    description="ROS 2 state estimators that keep working when sensors lie",
    long_description=(SOURCE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "templates/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("launch", "*.launch.py"),
        *shared("config", "*"),
        *shared("worlds", "*"),
    ],
    # .ci/oldest runs exactly these versions.
    install_requires=[
        "numpy>=1.21.5",
        "scipy>=1.8",
        "pyproj>=3.3",
        "PyYAML>=6.0",
        "transforms3d>=0.4.2",
        "rosbags>=0.11.5",
        "backports.zstd>=1.0; python_version < '3.14'",
        "ruamel.yaml>=0.17.16",
        "Jinja2>=3.0",
        "rich>=11",
        "cvxpy>=1.4",
        "clarabel>=0.6",
        "matplotlib>=3.5",
        "plotly>=5.4",
    ],
    extras_require={
        "ros": ["ros-rclpy[fastrtps]", "ros-std-srvs", *(f"ros-{n}-msgs" for n in INTERFACES)],
        "test": ["pytest", "pytest-xdist", "hypothesis", "filterpy", "control", "evo", "selenium"],
    },
    entry_points={
        "console_scripts": [
            "dzobs = dzobs_ros.cli.main:main",
            "observer_node = dzobs_ros.nodes.observer_node:main",
            "demo_sensors = dzobs_ros.nodes.simulated.demo_sensors:main",
            "plant_node = dzobs_ros.nodes.simulated.plant_node:main",
            "pilot_node = dzobs_ros.nodes.simulated.pilot_node:main",
            "beacon_node = dzobs_ros.nodes.simulated.beacon_node:main",
        ]
    },
)
