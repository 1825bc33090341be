"""The simulated plant, and the way from a spec to estimates on topics."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from ros_support import await_count, collect

from benchmarks.plants import plant_spec
from dzobs_ros.cli.main import main
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.nodes.messages import make_message, nanoseconds
from dzobs_ros.nodes.simulated.plant_node import fitted
from dzobs_ros.parameters import check_parameters, flatten, read_parameters
from dzobs_ros.parameters.checking import check
from dzobs_ros.simulation.plant import SIMULATION, SimulatedPlant
from dzobs_ros.synthesis import synthesize

CONFIG = Path(__file__).parents[2] / "config"
PLANT = "dzobs_ros.nodes.simulated.plant_node"


def as_message(value):
    if isinstance(value, dict):
        return SimpleNamespace(**{key: as_message(item) for key, item in value.items()})
    return [as_message(item) for item in value] if isinstance(value, list) else value


def errors_of(parameters, steps, **settings):
    plant = SimulatedPlant(parameters, check(SIMULATION, settings))
    estimator, errors = Estimator(parameters, pytest.fail), []
    for step in range(steps):
        for topic, _, time, fields in plant.step(10**9 + step * plant.period):
            estimates = estimator.process(topic, as_message(fields), time)
        errors.append(estimates[-1].state - plant.state)
    return np.array(errors)


@pytest.mark.parametrize("name", ["oscillator", "motor", "tclab"])
def test_each_example_tracks_its_own_plant_exactly_without_noise(name):
    parameters = read_parameters(CONFIG / f"{name}.yaml")
    for values in parameters["sensors"].values():
        for output in values["outputs"].values():
            del output["std"]
    assert np.abs(errors_of(parameters, 200)).max() < 1e-9


def test_the_oscillator_rejects_the_simulated_outliers():
    stubborn = read_parameters(CONFIG / "oscillator.yaml")
    plain = {**stubborn, "redesign": {**stubborn["redesign"], "type": "none"}}
    assert errors_of(stubborn, 1500).std() < 0.3 * errors_of(plain, 1500).std()


def test_an_unstable_plant_starts_again_before_it_overflows():
    spec = plant_spec([[50.0]], [[1.0]], {"type": "luenberger", "L": [100.0]})
    del spec["synthesis"]
    plant = SimulatedPlant(check_parameters(spec), check(SIMULATION, {"start": 1.0}))
    for step in range(100):
        plant.step(step)
    assert plant.restarts == 2


def test_fields_are_fitted_to_the_message_type():
    pytest.importorskip("rclpy")
    stamp = {"header": {"stamp": {"sec": 3, "nanosec": 5}}}
    counts = make_message(
        "std_msgs/msg/UInt8", fitted("std_msgs/msg/UInt8", {**stamp, "data": 300.4})
    )
    assert counts.data == 255
    kind = "sensor_msgs/msg/Imu"
    imu = make_message(kind, fitted(kind, {**stamp, "orientation_covariance": [0.0, 2.0]}))
    assert (imu.header.stamp.nanosec, imu.orientation_covariance[1]) == (5, 2.0)


def test_from_a_spec_to_estimates_and_levels_on_topics(ros, tmp_path):
    file = tmp_path / "observer.yaml"
    assert main(["synthesize", str(CONFIG / "oscillator.spec.yaml"), "--out", str(file)]) == 0
    observer = ros.start(file, "-p", "autostart:=true")
    settings = ["-p", "simulation.start:=[1.0, 0.0]", "-p", "simulation.rate:=25.0"]
    plant = ros.start(file, *settings, module=PLANT)
    truth = collect(ros, "~/state", node="/plant")
    estimates, levels = collect(ros, "~/state"), collect(ros, "~/sigma/stubborn")

    def is_close():
        true_states = {nanoseconds(message.header.stamp): message.position for message in truth}
        errors = [
            np.subtract(each.position, true_states.get(nanoseconds(each.header.stamp), np.nan))
            for each in estimates[-30:]
        ]
        return np.sum(np.abs(errors).max(axis=1) < 0.05) >= 20

    await_count(ros, levels, 50)
    ros.wait(is_close, "the estimate to meet the truth")
    assert estimates[-1].name == ["angle", "rate"]
    assert levels[-1].name == ["joint/encoder"]
    assert 0.0 < levels[-1].position[0] < 1.0
    assert (plant.stop(), observer.stop()) == (0, 0)


def test_what_synthesis_writes_loads_in_rclpy_unchanged(ros, tmp_path):
    import rclpy

    law = {"type": "stubborn_dead_zone", "dead_zone": {"law": "quadratic"}}
    awkward = plant_spec(
        [[0, 1e-7], [-1e7, 0]], [[1e5, 0], [0, 1]], "luenberger", law, decay_rate=1
    )
    awkward["model"]["states"] = ["y", "1"]
    files = [CONFIG / f"{name}.yaml" for name in ("oscillator", "motor", "tclab")]
    files.append(tmp_path / "awkward.yaml")
    files[-1].write_text(synthesize(awkward).text, encoding="utf-8")
    for file in files:
        node = rclpy.create_node(
            "reader",
            context=ros.node.context,
            cli_args=["--ros-args", "--params-file", str(file)],
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
        )
        values = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        loaded = check_parameters(values)
        assert flatten(loaded) == {**flatten(read_parameters(file)), "use_sim_time": False}
        assert list(loaded["sensors"]) == list(read_parameters(file)["sensors"])
