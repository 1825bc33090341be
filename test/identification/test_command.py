"""`dzobs identify`, from a recording to a file that replays, and its refusals."""

import re
import shlex

import numpy as np
import pytest
from replaying import bag_of, dzobs, replay, save

from benchmarks.identification import bursts, replayed, shortfall, spikes
from benchmarks.random_plants import STEP, RandomPlant, identify_flags, write_recording
from dzobs_ros import read_parameters
from dzobs_ros.identification.innovations import fit_percent
from dzobs_ros.identification.outliers import repair
from dzobs_ros.parameters.ros_form import ros_objection
from dzobs_ros.simulation.messages import Message, header, named_values
from dzobs_ros.synthesis import synthesize

TURN = 0.9 * np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
PLANT = RandomPlant(
    TURN, np.eye(2, 1), np.eye(1, 2), 3, np.full(1, 5.0), np.full(1, 300.0), False, False
)
U, Y = PLANT.record(600, 0)


def identify(folder, u, y, *flags, bag=None):
    bag, out = bag or write_recording(folder / "bag", u, y), folder / "plant.yaml"
    flags = flags if "--report" in flags else (*flags, "--no-report")
    result = dzobs("identify", bag, *identify_flags(u, y), "--out", out, *flags)
    result.file = out
    return result


def fit_ahead(folder, file, u, y, measured):
    return fit_percent(y[20:], replayed(folder, file, u, measured, STEP)[20:, -1:])[0]


def test_the_order_the_delay_and_the_poles_are_found_and_reported(tmp_path):
    result = identify(tmp_path, U, Y, "--report", tmp_path / "page.html")
    assert (result.code, result.err, ros_objection(result.file)) == (0, "", None)
    assert "Order 2," in result.out
    assert "acts after 4 steps." in result.out
    simulated, ahead, repeated = map(float, re.findall(r"([\d.]+)% ", result.out))
    assert min(simulated, ahead) > repeated + 10.0
    A = np.reshape(read_parameters(result.file)["model"]["A"], (5, 5))
    found, true = (np.sort_complex(np.linalg.eigvals(each)) for each in (A[:2, :2], TURN))
    np.testing.assert_allclose(found, true, atol=0.01)
    page = (tmp_path / "page.html").read_text()
    assert all(title in page for title in ("Residuals of y0", "Poles", "Repeating the last"))
    assert dzobs("check", result.file, "--bag", tmp_path / "bag").err == ""


@pytest.mark.parametrize("seed", [3, 8, 9])  # closed loop; an integrator; two outputs
def test_a_random_plant_simulates_as_well_as_its_true_model(tmp_path, seed):
    plant = RandomPlant.of(seed)
    result = identify(tmp_path, *plant.record(1000, seed))
    assert shortfall(plant, result.file, seed) < 5.0


@pytest.mark.parametrize("fault", [spikes, bursts])
def test_outliers_harm_neither_the_fit_nor_the_replay(tmp_path, fault):
    random, (u, y) = np.random.default_rng(0), PLANT.record(600, 1)
    clean = fit_ahead(tmp_path, identify(tmp_path, U, Y).file, u, y, y)
    file = identify(tmp_path, U, fault(Y, 0.08, random)).file
    assert fit_ahead(tmp_path, file, u, y, fault(y, 0.08, random)) > clean - 3.0


def test_the_answer_to_a_lone_step_is_no_outlier():
    times = np.arange(800)[:, None] - 300 + np.random.default_rng(0).uniform(-0.3, 0.3, (800, 1))
    y = (times > 0) * (1.0 - np.exp(-0.03 * np.abs(times)) * np.cos(0.1 * times))
    measured = y.copy()
    measured[301], measured[600] = np.nan, 5.0
    assert np.abs(repair(1.0 * (times > -0.5), measured).outputs - y).max() < 0.1


def test_uneven_stamps_and_lost_messages(tmp_path):
    random = np.random.default_rng(0)
    stamps = np.round(
        (100.0 + (np.arange(len(U)) + random.uniform(-0.2, 0.2, len(U))) * STEP) * 1e9
    )
    messages = [
        named_values(topic, int(stamp), ["joint"], row)
        for stamp, u, y in zip(stamps, U, Y, strict=True)
        for topic, row in (("/cmd", u), ("/joint_states", y))[: 1 + (random.random() > 0.05)]
    ]
    file = identify(tmp_path, U, Y, bag=bag_of(tmp_path, messages)).file
    assert read_parameters(file)["model"]["sample_time"] == pytest.approx(STEP, rel=0.01)
    assert shortfall(PLANT, file, 0) < 2.0


def test_the_file_is_a_spec_whose_fixed_gain_predicts_as_well_from_a_far_start(tmp_path):
    file, (u, y) = identify(tmp_path, U, Y).file, (each[100:] for each in PLANT.record(600, 1))
    kalman, spec = fit_ahead(tmp_path, file, u, y, y), read_parameters(file)
    designed = synthesize({**spec, "observer": {"type": "luenberger"}}, with_comparison=False)
    assert designed.parameters["redesign"]["stubborn"]["initial"] > 10.0
    assert fit_ahead(tmp_path, save(tmp_path, base=designed.parameters), u, y, y) > kalman - 1.0


@pytest.mark.parametrize(
    ("u", "y", "flags", "cause"),
    [
        (0.0 * U, Y, (), "never changes"),
        (np.sin(0.1 * np.arange(600))[:, None], Y, (), "no richer than one sine wave"),
        (np.hstack([U, 2.0 * U]), Y, (), "moves together with u0"),
        (-0.5 * Y, Y, (), "only answers the outputs"),
        (U, 0.0 * Y, (), "y0 never changes"),
        (U[:30], Y[:30], (), "has 30 samples"),
        (U, Y, ("--order", 99), "--order"),
        (U, Y, ("--sample-time", 0.001), "too short"),
        (U, Y, ("--input", "v=/cmd:positon[0]"), "did you mean 'position'"),
        (U, Y, ("--input", "v=/cmd"), "NAME=TOPIC:FIELD"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(tmp_path, u, y, flags, cause):
    result = identify(tmp_path, u, y, *flags)
    assert (result.code, result.file.exists()) == (2, False)
    assert cause in result.err


DYNAMIC = "control_msgs/msg/DynamicJointState"
DEFINITIONS = {
    "control_msgs/msg/InterfaceValue": "string[] interface_names\nfloat64[] values",
    DYNAMIC: "std_msgs/Header header\nstring[] joint_names\nInterfaceValue[] interface_values",
}


def test_dynamic_joint_states_are_read_by_the_documented_path(tmp_path):
    def message(k):
        stamp, own = 10**11 + round(k * STEP * 1e9), {"interface_names": ["effort", "position"]}
        values = [{**own, "values": [0.0, 0.0]}, {**own, "values": [U[k, 0], Y[k, 0]]}]
        fields = {
            "header": header(stamp),
            "joint_names": ["hip", "knee"],
            "interface_values": values,
        }
        return Message("/dynamic_joint_states", DYNAMIC, stamp, fields)

    bag = bag_of(tmp_path, map(message, range(len(U))), definitions=DEFINITIONS)
    path = "/dynamic_joint_states:interface_values[joint_names=knee].values[interface_names={}]"
    flags = "--input", f"u={path.format('effort')}", "--output", f"y={path.format('position')}"
    assert dzobs("identify", bag, *flags, "--out", tmp_path / "p.yaml", "--no-report").code == 0
    assert fit_percent(Y[20:], replay(bag, tmp_path / "p.yaml").rows[20:, -1:]) > 90.0
    assert "dzobs identify" in dzobs("init", bag).err


def test_init_on_joint_states_gives_a_command_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    messages = [
        each
        for k, stamp in enumerate(range(10**11, 10**11 + 600 * 2 * 10**7, 2 * 10**7))
        for each in (
            Message("/effort/commands", "std_msgs/msg/Float64MultiArray", stamp, {"data": U[k]}),
            named_values("/joint_states", stamp, ["joint"], Y[k]),
        )
    ]
    result = dzobs("init", bag_of(tmp_path, messages, "my bag"), "--out", "robot.yaml")
    assert (result.code, (tmp_path / "robot.yaml").exists()) == (2, False)
    assert "Order 2," in dzobs(*shlex.split(result.err.splitlines()[-1])[1:], "--no-report").out
