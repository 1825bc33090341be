"""`dzobs compare`."""

import json

import pytest
from replaying import bag_of, dzobs, replay, save, simulated

TRUTH = ("--truth", "/ground_truth")


def test_compare(tmp_path):
    bag, params = bag_of(tmp_path, simulated(duration=6)), save(tmp_path)

    def compared(*flags):
        result = dzobs("compare", bag, "--params", params, "--out", tmp_path / "c", *flags)
        methods = json.loads((tmp_path / "c/metrics.json").read_text())["methods"]
        assert all(
            name in result.out and name in (tmp_path / "c/report.html").read_text()
            for name in methods
        )
        return methods

    usual, tuned = (
        {name: each["error"]["rmse"] for name, each in compared(*TRUTH, *flags).items()}
        for flags in ([], ["--tune"])
    )
    assert len(set(usual.values())) >= 7
    assert usual["stubborn"] == pytest.approx(replay(bag, params, *TRUTH).metrics["error"]["rmse"])
    assert usual["stubborn"] < usual["huber"] < usual["plain"]
    assert all(tuned[name] <= usual[name] + 1e-9 for name in usual)
    assert tuned["huber"] < usual["huber"]
    blind = compared()
    assert blind["stubborn"]["predictive_loss"] < blind["plain"]["predictive_loss"]
