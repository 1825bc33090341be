"""From a spec to a file, and the command that does it."""

import io
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml

from benchmarks.independent import settles
from benchmarks.plants import OSCILLATOR, plant_spec, random_spec, sensor
from benchmarks.synthesis import judge
from dzobs_ros import synthesis
from dzobs_ros.cli.main import main
from dzobs_ros.errors import InputError
from dzobs_ros.parameters import check_parameters, flatten, read_parameters
from dzobs_ros.redesign import REDESIGNS
from dzobs_ros.synthesis.report import report_blocks

CONFIG = Path(__file__).parents[2] / "config"
ENCODER = [[1.0, 0.0]]
GIVEN = {"type": "luenberger", "L": [1.0, 1.0]}
PAIR = {"type": "coupled_pair", "K1": [4, 4], "K2": [5, 6], "L1": [0.2, 0], "L2": [-0.5, 0]}
USUAL = {"decay_rate": [1.0, 20.0], "damping": 0.7, "max_level_decay": 100.0, "sample_period": 0.01}
synthesize = partial(synthesis.synthesize, with_comparison=False)


def oscillator(observer="luenberger", redesign="none", **asked):
    return plant_spec(OSCILLATOR, ENCODER, observer, redesign, **asked)


def texts(result, status):
    return " ".join(finding.text for finding in result.findings if finding.status == status)


@pytest.mark.parametrize(
    ("observer", "redesign"),
    [
        *(("luenberger", redesign) for redesign in REDESIGNS),
        ({"type": "luenberger", "L": [4.0, 4.0]}, "dead_zone"),
        (PAIR, "stubborn_dead_zone"),
    ],
)
def test_every_redesign_is_proven_and_converges(observer, redesign):
    spec = oscillator(observer, redesign, **USUAL)
    result = synthesize(spec)
    written = yaml.safe_load(result.text)["/**"]["ros__parameters"]
    assert check_parameters(written) == result.parameters
    assert "Sampled as the node does" in texts(result, "proven")
    assert written["observer"]["max_period"] > 0.012
    assert settles(spec, written)
    if isinstance(observer, dict):
        assert observer.items() <= written["observer"].items()


def test_a_pair_is_designed_from_the_spec_alone():
    spec = plant_spec(
        [[-0.5]], [[1.0]], "coupled_pair", "stubborn", decay_rate=2.5, sample_period=0.01
    )
    result = synthesize(spec)
    assert result.figures["noise_gain"] == pytest.approx(0.4953, rel=0.02)
    assert result.figures["single_noise_gain"] == pytest.approx(0.8, rel=0.001)
    assert settles(spec, result.parameters)


def test_cocettis_r_is_written():
    law = {"type": "dead_zone", "dead_zone": {"law": "quadratic"}}
    gain = {"type": "luenberger", "L": [-3.89, 13.59]}
    result = synthesize(
        plant_spec(OSCILLATOR, [[1, 1]], gain, law, decay_rate=0.9538, max_level_decay=100)
    )
    assert result.parameters["redesign"]["dead_zone"]["gain"] == pytest.approx(77.10, abs=0.01)
    assert "R = 77.10" in texts(result, "figure")
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("seed", [0, 6, 13])
def test_random_plants(seed):
    verdict, reason, *_ = judge(random_spec(seed), with_comparison=False)
    assert verdict == "proven", reason


@pytest.mark.parametrize(
    "A", [OSCILLATOR, [[0, 1], [0, 0]], [[-1, 0], [1, -3]], [[0, 1], [0, -2e3]]]
)
def test_a_spec_with_no_synthesis_block_gives_a_working_observer(A):
    spec = plant_spec(A, [[0.0, 1.0]] if A[0][0] else ENCODER, redesign="stubborn")
    del spec["synthesis"]
    result = synthesize(spec)
    assert "No decay_rate was asked for" in texts(result, "guideline")
    assert "In continuous time" in texts(result, "proven")
    assert result.figures["theta_star"] > result.parameters["redesign"]["stubborn"]["gain"]
    assert np.any(result.parameters["observer"]["L"])


@pytest.mark.parametrize(
    ("asked", "gain"),
    [
        ({"poles": [-2, -2], "frequencies": [1, -1]}, [4.0, 4.0]),
        ({"state_weight": [0, 3], "output_weight": 1}, [np.sqrt(2.0), 1.0]),
    ],
)
def test_the_keys_choose_the_method(asked, gain):
    assert synthesize(oscillator(**asked)).parameters["observer"]["L"] == pytest.approx(gain)


def test_an_output_with_no_sensor_gets_no_gain():
    spec = plant_spec(OSCILLATOR, np.eye(2), decay_rate=1.0)
    spec["sensors"] = {"only": sensor("/only", [1])}
    result = synthesize(spec)
    assert result.parameters["observer"]["L"][::2] == [0.0, 0.0]
    assert result.figures["decay_rate"] >= 1.0
    spec["model"]["A"] = [[0.0, 1.0], [0.0, 0.0]]
    with pytest.raises(InputError, match=r"not detectable: its mode at 0 \(in x0\)"):
        synthesize(spec)


def test_given_levels_are_kept_and_judged():
    def with_gain(gain, **asked):
        levels = {"type": "dead_zone", "dead_zone": {"decay": 2.0, "gain": gain}}
        result = synthesize(oscillator(GIVEN, levels, sample_period=0.1, **asked))
        assert result.parameters["redesign"]["dead_zone"]["gain"] == gain
        return result

    assert "with its redesign goes to zero" in texts(with_gain(1.0), "proven")
    too_wide = with_gain(1.64)
    assert "with its redesign" not in texts(too_wide, "proven")
    assert "No certificate" in texts(too_wide, "warning")
    with pytest.raises(InputError, match="does not settle"):
        with_gain(4.0)


def test_nothing_is_claimed_for_the_guarded_law():
    spec = oscillator(GIVEN, {"type": "stubborn", "stubborn": {"law": "guarded"}})
    spec["sensors"]["all"]["outputs"]["y0"]["std"] = 0.1
    result = synthesize(spec)
    assert "without its stubborn level" in texts(result, "proven")
    assert "no certificate exists" in texts(result, "warning")


def test_a_kalman_filter_gets_its_stability_and_levels():
    spec = oscillator(
        "kalman",
        {"type": "dead_zone", "dead_zone": {"law": "linear"}},
        decay_rate=1.0,
        sample_period=0.01,
    )
    spec["sensors"]["all"]["outputs"]["y0"]["std"] = 0.1
    result = synthesize(spec)
    assert result.parameters["observer"]["stability"] == 1.0
    assert result.parameters["redesign"]["dead_zone"]["gain"] > 0.0
    assert not texts(result, "proven")
    assert settles(spec, result.parameters)


def test_a_rate_too_high_for_the_sampling_is_refused_with_one_that_works():
    with pytest.raises(InputError, match="sampled loop is unstable") as refusal:
        synthesize(oscillator(decay_rate=[8.0, 9.0], sample_period=2.0))
    best = float(str(refusal.value).split()[-2])
    assert (
        synthesize(oscillator(decay_rate=[best, 9.0], sample_period=2.0)).figures["max_period"]
        >= 2.0
    )


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (oscillator(GIVEN, decay_rate=1.0), "least decay_rate, 1: the best .* is 0.5 /s"),
        (oscillator(GIVEN, sample_period=2.0), "stable for periods up to 1.88"),
        (oscillator({"type": "luenberger", "L": [-1, 1]}), "not stable. Check its sign"),
        (oscillator(GIVEN, poles=[-1, -2]), "observer.L is given"),
        (oscillator({"type": "coupled_pair", "K1": [1, 1]}), "K2: missing"),
        (oscillator("coupled_pair", method="riccati"), "designed by hinf"),
        (oscillator(method="hinf", poles=[-1, -2]), "belongs to the method poles"),
        (oscillator(method="poles"), "synthesis.poles: missing"),
        (plant_spec([[0, 1], [0, -1e4]], ENCODER, **USUAL), "greatest decay_rate is the cause"),
        (oscillator(decay_rate=[2, 1]), "below the greatest"),
        (oscillator(decayrate=1), "did you mean 'decay_rate'"),
        (oscillator(sample_period=[1, 2]), r"expected one number or 1 \(all\)"),
        (oscillator(error_weight=[1, 2, 3]), "error_weight: expected 1x2"),
        ({**oscillator(), "model": {"type": "unicycle"}}, "only for model.type: linear"),
    ],
)
def test_a_refusal_names_its_cause(spec, cause):
    with pytest.raises(InputError, match=cause):
        synthesize(spec)


@pytest.mark.parametrize("name", ["oscillator", "motor", "tclab"])
def test_the_examples_are_what_their_specs_give(name):
    fresh = flatten(synthesize(CONFIG / f"{name}.spec.yaml").parameters)
    shipped = flatten(read_parameters(CONFIG / f"{name}.yaml"))
    assert shipped.keys() == fresh.keys()
    for key, value in fresh.items():
        is_designed = key.startswith(("observer.", "redesign.")) and not isinstance(value, str)
        # Solvers differ in their last digits, and the searches can take another turn for that.
        scale = np.abs(value).max() if is_designed else None
        assert shipped[key] == (pytest.approx(value, abs=0.2 * scale) if is_designed else value), (
            key
        )


def test_the_command_writes_the_file_and_the_page(tmp_path, capsys):
    spec, out = str(CONFIG / "oscillator.spec.yaml"), tmp_path / "new" / "gains.yaml"
    assert main(["synthesize", spec, "--out", str(out), "--report"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for word in ("poles", "noise gain", "transient peak", "proven", "guideline", "trials"):
        assert word in printed
    assert "θ*" not in printed
    assert read_parameters(out)["redesign"]["stubborn"]["law"] == "linear"
    for word in ("Noise response", "Whether the redesign pays", "θ*"):
        assert word in out.with_suffix(".html").read_text()


def test_the_findings_print_on_a_terminal_with_no_greek(tmp_path, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr("sys.stdout", terminal)
    assert main(["synthesize", str(CONFIG / "tclab.spec.yaml"), "--out", str(tmp_path / "p")]) == 0
    assert b"THETA" in terminal.buffer.getvalue()


def test_a_refusal_leaves_the_files_alone(tmp_path, capsys):
    spec, out = tmp_path / "spec.yaml", tmp_path / "out.yaml"
    text = (CONFIG / "oscillator.spec.yaml").read_text().replace("C: [1.0, 0.0]", "C: [0.0, 0.0]")
    spec.write_text(text)
    out.write_text("earlier")
    assert main(["synthesize", str(spec), "--out", str(out)]) == 2
    assert "not detectable" in capsys.readouterr().err
    assert main(["synthesize", str(spec), "--out", str(spec)]) == 2
    assert "is also the spec" in capsys.readouterr().err
    assert (spec.read_text(), out.read_text()) == (text, "earlier")


def test_the_page_shows_each_redesign_winning_at_its_own_fault():
    def ratios(redesign):
        blocks = report_blocks(synthesize(oscillator(GIVEN, redesign, sample_period=0.05)))
        (table,) = (block for block in blocks if hasattr(block, "rows"))
        return [float(redesigned) / float(plain) for _, plain, redesigned in table.rows]

    outlier, bias, _ = ratios("stubborn")
    assert outlier < 0.3 < 0.9 < bias
    _, bias, ripple = ratios("dead_zone")
    assert max(bias, ripple) < 0.7
