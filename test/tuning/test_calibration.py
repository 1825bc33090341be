"""`dzobs tune` finds what is wrong with a sensor, and leaves alone what it cannot know."""

import numpy as np
import pytest
from feeding import changed
from replaying import UWB, bag_of, dzobs, replay, save, simulated

from dzobs_ros import read_parameters
from dzobs_ros.parameters import flatten
from dzobs_ros.simulation import messages
from dzobs_ros.simulation.messages import Message, header
from dzobs_ros.simulation.scenarios import SCENARIOS
from dzobs_ros.tuning import search

TRUTH = ("--truth", "/ground_truth")
NOISE = ("std", "density", "slow_time")


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(search, "BRIEF", search.Effort(8, 0))
    monkeypatch.setattr(search, "cores", lambda: 1)


def tuned(folder, recorded, base, *flags):
    """The result, with the settings that changed, and those of them that are no noise."""
    bags = [bag_of(folder, each, f"bag{i}") for i, each in enumerate(recorded)]
    params, out = save(folder, base=base), folder / "tuned.yaml"
    result = dzobs("tune", *bags, "--params", params, "--out", out, *flags)
    assert result.code == 0, result.err
    before, after = (flatten(read_parameters(path)) for path in (params, out))
    result.changes = {name: value for name, value in after.items() if value != before.get(name)}
    result.constants = {n: value for n, value in result.changes.items() if not n.endswith(NOISE)}
    result.bag, result.file = bags[0], out
    return result


@pytest.mark.parametrize(
    ("scenario", "fault", "setting", "right", "tolerance"),
    [
        ("landmarks", "scale", "sensors.camera.range.scale", 1 / 1.07, 0.01),
        ("landmarks", "delay", "sensors.camera.time_offset", -0.4, 0.05),
        ("landmarks", "mount", "sensors.camera.mount", [0.3, 0, 0, 0, 0, 0], 0.05),
        ("landmarks", "input_scale", "input.scale", [1 / 1.3, 1.0], 0.02),
        ("warehouse", "frame", "sensors.gnss.position.offset", [-1.0, 0.0], 0.1),
    ],
)
def test_a_fault_is_found_without_truth(tmp_path, scenario, fault, setting, right, tolerance):
    recorded = simulated(scenario, 60.0, rate=4, faults=[fault, "spikes"])
    result = tuned(tmp_path, [recorded], SCENARIOS[scenario].parameters)
    assert result.constants.keys() - {"time.history"} == {setting}
    assert result.constants[setting] == pytest.approx(right, abs=tolerance)


@pytest.mark.parametrize(("fault", "long"), [("bias", 6.2), ("scale", 6.42)])
def test_ranges_are_calibrated_with_no_odometry(tmp_path, fault, long):
    result = tuned(tmp_path, [simulated("uwb", 60.0, rate=4, faults=[fault, "bursts"])], UWB)
    mended = read_parameters(result.file)["sensors"]["uwb"]["range"]
    assert long * mended["scale"] + mended["offset"] == pytest.approx(6.0, abs=0.04)


def test_a_sound_robot_keeps_its_calibration(tmp_path):
    recorded = simulated("warehouse", 30.0, faults=[])
    result = tuned(tmp_path, [recorded], SCENARIOS["warehouse"].parameters)
    assert result.constants == {}
    assert "the data agree" in result.out


def test_a_lone_sensors_delay_takes_truth(tmp_path):
    base, recorded = (
        SCENARIOS["fixes"].parameters,
        simulated("fixes", 40.0, rate=5, faults=["delay"]),
    )
    errors = []
    for flags in ((), TRUTH):
        folder = tmp_path / str(len(flags))
        folder.mkdir()
        result = tuned(folder, [recorded], base, *flags)
        errors.append(replay(result.bag, result.file, *TRUTH).metrics["error"]["rmse"])
        assert result.constants.get("sensors.gnss.time_offset") == (
            pytest.approx(-0.4, abs=0.05) if flags else None
        )
    assert errors[1] < errors[0]


def ranges(anchors, path, slow=0.0, offset=0.0):
    """A minute at 5 Hz, with 3 cm of white noise and a Gauss-Markov error of two seconds."""
    rng, recorded = np.random.default_rng(0), []
    errors, kept = rng.normal(0.0, slow, len(anchors)), np.exp(-0.1)
    for time in np.arange(1.0, 61.0, 0.2).tolist():
        stamp, place = round(time * 1e9), path(time)
        errors = kept * errors + rng.normal(0.0, slow * np.sqrt(1 - kept**2), len(anchors))
        recorded.append(messages.odometry("/ground_truth", stamp, (*place, 0.0)))
        for (name, anchor), error in zip(anchors.items(), errors, strict=True):
            distance = np.linalg.norm(np.subtract(place, anchor)) + offset + error
            recorded.append(
                messages.anchor_range("/uwb", stamp, name, distance + rng.normal(0, 0.03))
            )
    return recorded


def loop(time):
    return 3.0 * np.cos(0.3 * time), 2.0 * np.sin(0.4 * time), 1.0


def test_a_slow_error_is_told_from_white_noise_and_the_covariance_is_honest(tmp_path):
    result = tuned(tmp_path, [ranges(UWB["anchors"], loop, slow=0.06)], UWB)
    assert result.changes["sensors.uwb.range.std"] == pytest.approx(0.03, rel=0.3)
    assert result.changes["sensors.uwb.range.slow_std"] == pytest.approx(0.06, rel=0.3)
    error = replay(result.bag, result.file, *TRUTH).metrics["error"]
    assert 0.6 < np.sqrt(error["nees"] / error["nees_expected"]) < 1.5


@pytest.mark.parametrize("given", [{}, {"calibration.online": False}])
def test_bunched_anchors_do_not_show_an_offset(tmp_path, given):
    anchors = {"1": [20, 0, 1], "2": [21, 0, 1], "3": [21, 1.5, 1], "4": [20, 1.5, 1]}
    base = changed({"anchors": anchors}, given, base=UWB)
    result = tuned(tmp_path, [ranges(anchors, loop, slow=0.03, offset=0.1)], base)
    assert result.constants == ({} if given else {"calibration.online": True})
    assert any("range.offset" in row and "not determine" in row for row in result.out.splitlines())


def test_nothing_is_fitted_to_a_path_that_may_be_its_mirror_image(tmp_path):
    anchors = {name: [x, y, 1.5] for name, (x, y, _) in UWB["anchors"].items()}
    recorded = ranges(anchors, lambda t: (*loop(t)[:2], 1.5 + np.sin(0.2 * t)), offset=-0.1)
    base = changed(
        {"anchors": anchors, "model": {"type": "constant_velocity", "dimensions": 3}}, base=UWB
    )
    result = tuned(tmp_path, [recorded], base)
    assert result.changes == {}
    assert "height_limits" in result.out


def test_each_bag_has_its_own_mounts_and_they_stay_out_of_the_file(tmp_path):
    def with_camera(ahead, has_transform):
        recorded = simulated("landmarks", 30.0, rate=4, faults=["mount"], sizes={"mount": ahead})
        for each in recorded:
            each.fields["header"]["frame_id"] = "camera"
        link = {
            "header": header(0, "base_link"),
            "child_frame_id": "camera",
            "transform": {"translation": {"x": ahead}, "rotation": {"w": 1.0}},
        }
        tree = Message(
            "/tf_static", "tf2_msgs/msg/TFMessage", recorded[0].time, {"transforms": [link]}
        )
        return [tree] * has_transform + recorded

    bags = [with_camera(0.8, True), with_camera(0.0, False)]
    result = tuned(tmp_path, bags, SCENARIOS["landmarks"].parameters)
    assert result.constants == {}
    row = next(row for row in result.out.splitlines() if "mount x" in row)
    assert abs(float(row.split()[-1])) < 0.1  # how far off it seems


def test_all_after_a_step_of_the_clock_is_used(tmp_path):
    def doubt_of_the_std(folder, step):
        recorded = ranges(UWB["anchors"], loop, offset=0.3)
        for index in range(len(recorded) // 6, len(recorded)):
            recorded[index] = moved = recorded[index]._replace(time=recorded[index].time + step)
            moved.fields["header"]["stamp"] = header(moved.time)["stamp"]
        folder.mkdir()
        rows = tuned(folder, [recorded], UWB).out.splitlines()
        return float(next(row for row in rows if "range.std" in row).split()[3])

    steady, stepped = (doubt_of_the_std(tmp_path / str(s), s * 10**9) for s in (0, 3600))
    assert stepped == pytest.approx(steady, rel=0.2)


def test_tune_and_replay_agree_on_a_short_real_flight(data):
    from benchmarks.consistency import GROUPS, measure

    case = next(GROUPS["iasl"]())
    end = case.messages[0][1] + 40 * 10**9
    before, after, advice = measure(
        case._replace(messages=[m for m in case.messages if m[1] < end])
    )
    assert after < 1.1 * before
    assert advice == []


def test_a_late_imu_is_found(tmp_path):
    recorded = simulated("inertial", 20.0, rate=5, faults=["imu_delay"], sizes={"imu_delay": 0.25})
    result = tuned(tmp_path, [recorded], SCENARIOS["inertial"].parameters)
    assert result.constants["imu.time_offset"] == pytest.approx(-0.25, abs=0.05)


def test_a_receiver_that_claims_too_much_gets_a_std_and_spoils_nothing_else(tmp_path):
    recorded = simulated("rover", 40.0, rate=3, faults=["noise"])
    result = tuned(tmp_path, [recorded], SCENARIOS["rover"].parameters)
    assert 3.0 < result.changes["sensors.gps.gnss.std"] < 12.0
    assert not result.constants
    assert result.changes.get("model.gyro_density", 0.0) <= 1e-5


def test_wheels_that_give_no_yaw_rate_are_tuned(tmp_path):
    parameters = SCENARIOS["rover"].parameters
    speed_only = {**parameters["input"], "fields": parameters["input"]["fields"][:1]}
    recorded = simulated("rover", 40.0, rate=3, faults=["noise"])
    result = tuned(tmp_path, [recorded], {**parameters, "input": speed_only})
    assert result.changes["sensors.gps.gnss.std"] > 3.0
