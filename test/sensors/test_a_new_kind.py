"""One class and one line give a kind of sensor its place in the filter, `tune` and the findings."""

import re
from pathlib import Path

import numpy as np
import pytest
from feeding import changed
from replaying import UWB, bag_of, dzobs, replay, save, simulated

from dzobs_ros import InputError, check_parameters, read_parameters
from dzobs_ros.models.vehicles.measurements import Prediction
from dzobs_ros.sensors import SENSORS
from dzobs_ros.sensors.base.kind import SensorKind
from dzobs_ros.simulation import messages
from dzobs_ros.unknowns.of_readings import Offset

BIAS = 0.4
SONAR = {"topics": ["/sonar"], "type": messages.RANGE, "wall": {"field": "range", "std": 0.05}}
WITH_SONAR = changed({"sensors.sonar": SONAR}, base=UWB)


class WallDistance(SensorKind):
    doc = "Distance to the east wall, in m."
    unknowns = (Offset(prior=0.3, doc="How far it may be offset, in m."),)

    def predict(self, sensor):
        x, _, _ = sensor.position
        return Prediction(10.0 - x, by_position=(-1.0, 0.0, 0.0))


@pytest.fixture
def bag(tmp_path, monkeypatch):
    monkeypatch.setitem(SENSORS, "wall", WallDistance)
    recorded, rng = simulated("uwb", 40.0, rate=5), np.random.default_rng(0)
    for truth in [each for each in recorded if each.topic == messages.TRUTH_TOPIC]:
        distance = 10.0 - truth.fields["pose"]["pose"]["position"]["x"] + rng.normal(BIAS, 0.05)
        recorded.append(messages.anchor_range("/sonar", truth.time, "", distance))
    return bag_of(tmp_path, sorted(recorded, key=lambda each: each.time))


def test_the_filter_learns_its_bias(tmp_path, bag):
    result = replay(bag, save(tmp_path, {"calibration.online": True}, base=WITH_SONAR))
    header = (result.folder / "estimate.csv").read_text().splitlines()[0].split(",")
    last = dict(zip(header, result.rows[-1], strict=True))
    assert last["adapted/sonar/wall_offset"] == pytest.approx(BIAS, abs=0.06)
    assert last["adapted/sonar/wall_offset_std"] < 0.05


def test_a_finding_names_the_bias_and_tune_writes_it(tmp_path, bag):
    given, tuned = save(tmp_path, base=WITH_SONAR), tmp_path / "tuned.yaml"
    (finding,) = replay(bag, given, report=True).metrics["findings"]
    assert re.match(r"sonar reads 0\.\d+ too high. Set sensors.sonar.wall.offset", finding["text"])
    assert dzobs("tune", bag, "--params", given, "--out", tuned).code == 0
    wall = read_parameters(tuned)["sensors"]["sonar"]["wall"]
    assert wall["offset"] == pytest.approx(-BIAS, abs=0.04)
    assert replay(bag, tuned, report=True).metrics["findings"] == []


def test_the_manuals_example_makes_the_key_known(monkeypatch):
    with pytest.raises(InputError, match="wall"):
        check_parameters(WITH_SONAR)
    monkeypatch.setitem(SENSORS, "wall", None)  # so that it is taken out again
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
    exec(next(c for c in re.findall(r"```python\n(.*?)```", page, re.S) if "SENSORS" in c), {})
    assert check_parameters(WITH_SONAR)["calibration"]["wall_offset_std"] == 0.3
