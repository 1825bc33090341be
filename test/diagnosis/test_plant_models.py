"""What `check` and a replay say of a linear plant's model."""

import re

import numpy as np
import pytest
from feeding import changed
from replaying import dzobs, replay, save
from scipy.linalg import expm

from benchmarks.plant_findings import FAULTS, findings_of, in_step, judged, parameters_of
from benchmarks.random_plants import STEP, RandomPlant, write_recording
from dzobs_ros.simulation.messages import JOINT_STATE

TURN = expm(np.array([[0.0, 1.0], [-60.0, -4.0]]) * STEP)
SPRING = RandomPlant(
    TURN, np.array([[0.0], [0.5]]), np.eye(1, 2), 0, np.ones(1), np.full(1, 20.0), False, False
)
BOTH = SPRING._replace(C=np.eye(2), y0=np.zeros(2))
COUNT = 600
U, Y = SPRING.record(COUNT, 0)


def kinds(found):
    return [each.kind for each in found]


def advised(finding):
    return {key: float(value) for key, value in re.findall(r"([\w.]+): (-?\d+\.\d+)", finding.text)}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("seed", [3, 4])  # in closed loop; with an integrator and two inputs
def test_a_random_plants_fault_is_named(seed, fault):
    assert set(kinds(findings_of(seed, fault, COUNT))) == {FAULTS[fault]} - {None}


def test_check_refuses_a_negated_input_and_a_replay_names_it(tmp_path):
    bag, right = write_recording(tmp_path / "bag", U, Y), parameters_of(SPRING)
    assert dzobs("check", save(tmp_path, base=right), "--bag", bag).err == ""
    params = save(tmp_path, {"model.B": [0.0, -0.5]}, base=right)
    result = dzobs("check", params, "--bag", bag)
    assert result.code == 2
    assert float(re.search(r"wrong sign.* by (\S+),", result.err)[1]) == pytest.approx(-1, abs=0.05)
    findings = replay(bag, params, report=True).metrics["findings"]
    assert [(each["kind"], each["subject"]) for each in findings] == [("sign", "u0")]


@pytest.mark.parametrize(
    ("factor", "expected"), [(1.1, []), (1.35, [False]), (0.5, [True]), (1000.0, [True])]
)
def test_a_gain_is_told_and_refused_by_its_size(factor, expected):
    found = judged(parameters_of(SPRING._replace(B=factor * SPRING.B)), in_step(U, Y))
    assert [each.is_fatal for each in found if each.kind == "gain"] == expected
    assert len(found) == len(expected)


@pytest.mark.parametrize("shift", [5, -3])
def test_the_advice_on_a_delay_and_an_offset_mends_them(shift):
    messages, right = in_step(np.roll(U, -shift, axis=0), Y + 2.0), parameters_of(SPRING)
    delay, offset = judged(right, messages)
    assert advised(delay) == {"input.time_offset": pytest.approx(shift * STEP)}
    assert judged(changed(advised(delay), advised(offset), base=right), messages) == []


def test_one_of_two_sensors_is_blamed_for_its_sign_and_for_its_delay():
    u, y = BOTH.record(COUNT, 0)
    sensors = {
        name: {
            "topics": [f"/{name}"],
            "type": JOINT_STATE,
            "outputs": {name: {"field": "position[0]"}},
        }
        for name in ("y0", "y1")
    }
    parameters = changed({"sensors": sensors}, base=parameters_of(BOTH))

    def found(second):
        rows = zip(u, y[:, :1], second, strict=True)
        topics = "/cmd", "/y0", "/y1"
        sent = [
            (at, k * STEP, own)
            for k, row in enumerate(rows)
            for at, own in zip(topics, row, strict=True)
        ]
        return judged(parameters, sent)

    (sign,), (delay,) = found(-y[:, 1:]), found(np.roll(y[:, 1:], 4, axis=0))
    assert advised(sign) == {"sensors.y1.outputs.y1.scale": pytest.approx(-1.0, abs=0.05)}
    assert advised(delay) == {"sensors.y1.time_offset": pytest.approx(-4 * STEP)}


def test_an_input_that_does_nothing_and_another_plant_are_refused():
    (idle,) = judged(parameters_of(SPRING), in_step(SPRING.record(COUNT, 1)[0], Y))
    assert idle.is_fatal
    assert "none of the effect" in idle.text
    stiff = SPRING._replace(A=np.linalg.matrix_power(TURN, 3), B=9.0 * SPRING.B)
    (misfit,) = judged(parameters_of(stiff), in_step(U, Y))
    assert (misfit.kind, misfit.is_fatal) == ("model", True)


def exact(u, start=(0.0, 0.0)):
    x, y = np.array(start), []
    for each in u:
        y.append(x[:1] + SPRING.y0)
        x = TURN @ x + SPRING.B @ each
    return u + SPRING.u0, np.array(y)


STEPS = np.arange(COUNT)[:, None]


@pytest.mark.parametrize("u", [np.sin(0.07 * STEPS), 1.0 * (STEPS >= 200)], ids=["sine", "step"])
def test_poor_inputs_and_exact_data_still_show_a_sign(u):
    u, y = exact(u)
    y[200:202] = np.nan
    for gain, expected in ((1.0, []), (-1.0, ["sign"])):
        model = parameters_of(SPRING._replace(B=gain * SPRING.B), is_continuous=True)
        assert kinds(judged(model, in_step(u, y))) == expected


def test_what_the_file_allows_for_is_no_finding():
    right = parameters_of(SPRING)
    kalman = {"observer": {"type": "kalman"}, "sensors.joints.outputs.y0.std": 0.01}
    biased = changed(kalman, {"model.biases": ["y0"]}, base=right)
    assert judged(biased, in_step(U, Y + 2.0)) == []
    angle = changed(
        {"sensors.joints.outputs.y0.angle": True, "model.operating_point.output": 3.1}, base=right
    )
    assert judged(angle, in_step(U, (Y - 16.9 + np.pi) % (2.0 * np.pi) - np.pi)) == []
    every_third = [each for k, each in enumerate(in_step(U, Y)) if k % 6 not in (3, 5)]
    assert judged(right, every_third) == []
    assert kinds(judged(changed({"model.B": [0.0, -0.5]}, base=right), every_third)) == ["sign"]


def test_with_no_input_only_an_offset_or_a_pattern_can_be_told():
    gone = dict.fromkeys(["input", "model.inputs", "model.B", "model.operating_point.input"])
    free, noise = (
        changed(gone, base=parameters_of(SPRING)),
        np.random.default_rng(0).normal(20.0, 0.01, Y.shape),
    )

    def found(y):
        return judged(free, in_step(U, y)[1::2])

    assert found(noise) == found(0.0 * noise + 20.0) == []
    assert kinds(found(noise + 1.0)) == ["offset"]
    (ripple,) = found(noise + np.sin(STEPS))
    assert (ripple.kind, ripple.is_fatal) == ("model", False)


def test_a_plant_that_runs_away_between_samples_is_not_judged():
    kalman = {"observer": {"type": "kalman"}, "sensors.joints.outputs.y0.std": 0.01}
    wild = changed(kalman, {"model.A": [0, 1, 4e8, 0]}, base=parameters_of(SPRING, True))
    assert judged(wild, in_step(U, Y)) == []


def test_a_short_recording_is_not_judged():
    negated = parameters_of(SPRING._replace(B=-SPRING.B))
    assert judged(negated, in_step(U[:90], Y[:90])) == []
    assert kinds(judged(negated, in_step(U[:150], Y[:150]))) == ["sign"]
