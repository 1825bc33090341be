"""`dzobs reproduce`, against values that were computed independently of this package."""

import json
import os

import numpy as np
import pytest

from dzobs_ros.cli.main import main
from dzobs_ros.reproduction import astolfi_tables, cocetti
from dzobs_ros.reproduction.astolfi_tables import Setup, filter_rows

RIGHT = {
    "impulse.plain": 1.343,
    "impulse.stubborn_10": 0.516,
    "impulse.stubborn_1": 0.068,
    "bias.plain": 0.707,
    "bias.dead_zone_4": 0.606,
    "bias.dead_zone_2": 0.471,
    "ripple.plain": 0.0283,
    "ripple.dead_zone_4": 0.0216,
    "ripple.dead_zone_2": 0.0156,
    "lmi.R": 77.10,
    "pair.bias": 0.2272,
    "pair.scalar_hinf": 0.4953,
    "pair.luenberger_hinf": 0.2850,
    "pair.second_hinf": 0.0594,
    "gain.peak": 4.336,
    "gain.at_100s": 2.540,
    "gain.monotone_at_100s": 4.336,
    "gain.period": 2.27,
}


def reproduce(capsys, *options):
    assert main(["reproduce", "--json", *options]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_values_that_need_no_solver(capsys):
    printed = reproduce(capsys, "--only", "impulse", "bias", "gain", "--jobs", "2")
    right = {name: value for name, value in RIGHT.items() if not name.startswith(("lmi", "pair"))}
    assert {name: printed[name]["ours"] for name in right} == pytest.approx(right, rel=0.02)
    assert printed["gain.period"]["paper"] == 2.23
    assert printed["gain.peak"]["paper"] is None
    assert printed["gain.notch_ratio"]["ours"] < 0.5
    assert printed["gain.bank_ratio"]["ours"] < 0.5


@pytest.mark.skipif(not os.environ.get("DZOBS_SLOW"), reason="takes minutes; set DZOBS_SLOW=1")
def test_every_value_and_figure(tmp_path, capsys):
    ours = {name: each["ours"] for name, each in reproduce(capsys, "--out", str(tmp_path)).items()}
    assert {name: ours[name] for name in RIGHT} == pytest.approx(RIGHT, rel=0.02)
    assert 3.3 < ours["enr.ratio"] < 7.5
    assert sum(name.startswith("table_") for name in ours) == 4 * 5 * 6
    assert np.isfinite(list(ours.values())).all()
    assert len(list(tmp_path.glob("*.png"))) == 8


def test_the_dead_zone_lowers_the_error_in_a_burst(monkeypatch):
    monkeypatch.setattr(cocetti, "_END", 12.4)  # of the paper's 20 s
    values = cocetti.dead_zone().values
    assert values["lmi.R"].ours == pytest.approx(RIGHT["lmi.R"], rel=0.02)
    assert values["enr.ratio"].ours > 2.0


@pytest.fixture
def short(monkeypatch):
    monkeypatch.setattr(astolfi_tables, "_HORIZON", 1.5)


def test_the_stubborn_filters_beat_the_plain_one_on_large_outliers(short):
    plain, *stubborn = (
        filter_rows("table_vii", name, runs=20).values[f"table_vii.rout_10000.{name}.x1"]
        for name in ("ekf", "sekf", "sdekf", "dsekf")
    )
    assert plain.paper == 16.9276
    assert max(each.ours for each in stubborn) < plain.ours


def test_the_simulated_noise_is_as_stated(short):
    *_, (truth, measured) = astolfi_tables._world([Setup(0.01, 1)], runs=4000)
    assert np.std(measured[0] - np.hypot(truth[0] - 10.0, truth[1])) == pytest.approx(0.1, rel=0.05)
    assert truth.mean(axis=1) == pytest.approx([1.5, 1.5, 1.0, 1.0], abs=0.02)


def test_a_table_is_printed_with_its_assumptions_and_its_figure(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(astolfi_tables, "_HORIZON", 0.2)
    options = ["--only", "table_vii", "--runs", "3", "--jobs", "1", "--out", str(tmp_path)]
    assert main(["reproduce", *options]) == 0
    text = capsys.readouterr().out
    assert "table_vii.rout_100.sekf" in text
    assert "4.01 | " in text
    assert "not expected" in text.replace("\n", " ")
    assert [path.name for path in tmp_path.iterdir()] == ["astolfi_fig3.png"]


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["reproduce", "--out", str(tmp_path / "file")]) == 2
    assert "cannot write" in capsys.readouterr().err
