import math
from pathlib import Path

import numpy as np
import pytest

from dzobs_ros.errors import InputError
from dzobs_ros.simulation.beacons import Beacons, check_beacon_parameters, read_beacon_parameters

TENTH = 100_000_000  # of a second
ANCHORS = {"high": [4.0, 6.0, 12.0], "level": [1.0, -3.0]}
PLACE = (1.0, 2.0, 0.0)
EXACT = {"range": [13.0, 5.0], "bearing": [math.atan2(4, 3), -math.pi / 2]}


def beacons(**simulation):
    quiet = {"range.std": 0.0, "bearing.std": 0.0}
    return Beacons(
        check_beacon_parameters({"anchors": ANCHORS, "simulation": {**quiet, **simulation}})
    )


def errors(kind, scans=2000, **settings):
    """One row for each scan and one column for each anchor, with NaN for a lost sample."""
    sensor = beacons(**{f"{kind}.{key}": value for key, value in settings.items()})
    table = np.full((scans, len(ANCHORS)), np.nan)
    for row in range(scans):
        for message in sensor.scan(row * TENTH, PLACE, 0.0):
            if kind in message.topic:
                columns = [list(ANCHORS).index(name) for name in message.fields["name"]]
                table[row, columns] = message.fields["position"]
    return table - EXACT[kind]


def test_ranges_are_in_space_and_bearings_from_the_bodys_x_axis():
    ranges, bearings = beacons().scan(0, PLACE, 3 * math.pi / 4)
    assert ranges.fields["name"] == ["high", "level"]
    assert ranges.fields["position"] == pytest.approx(EXACT["range"])
    turned = [EXACT["bearing"][0] - 3 * math.pi / 4, 3 * math.pi / 4]  # the second has wrapped
    assert bearings.fields["position"] == pytest.approx(turned)


@pytest.mark.parametrize("kind", EXACT)
class TestFaults:
    def test_noise_and_bias(self, kind):
        found = errors(kind, std=0.05, bias=-0.2)
        assert (found.mean(), found.std()) == pytest.approx((-0.2, 0.05), rel=0.05)

    def test_spikes(self, kind):
        found = errors(kind, spike_share=0.1, spike_size=[0.5, 1.0])
        spikes = found[np.abs(found) > 1e-9]
        assert spikes.size / found.size == pytest.approx(0.1, abs=0.015)
        assert 0.5 <= spikes.min() < spikes.max() <= 1.0

    def test_a_burst_hits_one_anchor_for_its_length(self, kind):
        found = errors(kind, 300, burst_period=10, burst_size=[1, 1], burst_length=[1.95, 1.95])
        assert found.sum(axis=1).reshape(3, 100).sum(axis=1) == pytest.approx([0, 20, 20])
        assert found.sum(axis=1).max() == pytest.approx(1.0)

    def test_dropouts(self, kind):
        assert np.isnan(errors(kind, dropout_share=0.3)).mean() == pytest.approx(0.3, abs=0.03)


def test_the_rate_holds_when_the_poses_do_not_divide_it():
    sensor = beacons(rate=10)
    assert sum(bool(sensor.scan(index * 34_000_000, PLACE, 0.0)) for index in range(1000)) == 340


def test_after_a_reset_the_second_pass_equals_the_first():
    sensor = beacons(**{"range.spike_share": 0.5})
    first, second = ([sensor.scan(i * TENTH, PLACE, 0.0) for i in range(20)] for _ in range(2))
    assert first == second
    assert first[0] != beacons(seed=1, **{"range.spike_share": 1.0}).scan(0, PLACE, 0.0)


def test_the_shipped_file_gives_the_anchors_and_the_faults():
    values = read_beacon_parameters(Path(__file__).parents[2] / "config/gazebo.yaml", "/a/beacons")
    assert list(values) == ["anchors", "simulation"]
    assert values["simulation"]["range"]["burst_period"] > 0.0


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"anchors": None}, "anchors: missing"),
        ({"simulaton.rate": 1}, "did you mean 'simulation'"),
        ({"simulation.rate": 0}, "simulation.rate: must be at least"),
        ({"simulation.range.spike_share": 10}, "spike_share: must be at most 1"),
        ({"simulation.range.burst_period": 1e-320}, "burst_period: must be 0, or"),
        ({"simulation.bearing.spike_size": [2, 1]}, "bearing.spike_size: 2 is above 1"),
    ],
)
def test_a_bad_setting_is_named(values, message):
    with pytest.raises(InputError, match=message):
        check_beacon_parameters({"anchors": ANCHORS, **values})
