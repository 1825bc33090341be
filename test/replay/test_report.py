"""The report, in a real browser."""

import base64
import json
import os
import re
import shutil

import numpy as np
import pytest
from replaying import UWB, bag_of, replay, save, simulated
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from dzobs_ros.pages import Chart, Series, render_page

HOSTILE = "<script>window_hacked=1</script><img src=x onerror=alert(1)>"


@pytest.fixture
def browser():
    binary, driver = (shutil.which(name) for name in ("chromium", "chromedriver"))
    if not binary or not driver:
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += ["disable-background-networking", "disable-component-update", "window-size=1200,2400"]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def test_the_report_draws_zooms_and_loads_nothing(tmp_path, browser):
    topic = f"/{HOSTILE}"
    messages = [
        each._replace(topic=each.topic.replace("/uwb", topic))
        for each in simulated(duration=25, faults=["bursts"])
    ]
    sensor = {**UWB["sensors"]["uwb"], "topics": [topic, f"{topic}2"]}
    params = save(tmp_path, {"sensors": {HOSTILE: sensor}})
    result = replay(bag_of(tmp_path, messages), params, "--truth", "/ground_truth", report=True)
    browser.get((result.folder / "report.html").as_uri())
    wait = WebDriverWait(browser, 60)
    wait.until(
        lambda _: (
            len(browser.find_elements(By.CSS_SELECTOR, ".js-plotly-plot .scatterlayer .trace")) > 16
        )
    )

    text = browser.find_element(By.CLASS_NAME, "findings").text
    assert re.search(r"anchor \d: \d+% trimmed, in bursts", text)
    assert HOSTILE in text
    legends = {each.text for each in browser.find_elements(By.CLASS_NAME, "legendtext")}
    assert {"stubborn EKF", "plain EKF", "truth", "anchors", "stubborn σ", "trimmed"} <= legends

    area = browser.find_elements(By.CLASS_NAME, "nsewdrag")[1]
    webdriver.ActionChains(browser).click_and_hold(area).move_by_offset(60, 0).move_by_offset(
        60, 0
    ).release().perform()
    span = "const [a, b] = document.querySelectorAll('.chart')[3].layout.xaxis.range; return b - a"
    wait.until(lambda _: browser.execute_script(span) < 8)

    assert browser.execute_script("return typeof window_hacked") == "undefined"
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_an_hour_of_many_channels_stays_small_and_keeps_its_spikes():
    times = np.arange(360_000) / 100
    values = np.random.default_rng(0).normal(size=len(times))
    spikes = np.arange(1234, len(times), 9973)
    values[spikes] = np.arange(len(spikes)) + 50.0
    series = [Series("band", times, np.abs(values), "band"), Series("dots", times, values, "dots")]
    page = render_page("An hour", [], [Chart("channel", series)] * 30)
    assert len(page.encode()) < 10_000_000
    figures = json.loads(re.search(r'<script id="figures"[^>]*>(.*?)</script>', page)[1])
    drawn = figures[-1]["data"][-1]["y"]
    assert set(values[spikes]) <= set(
        np.frombuffer(base64.b64decode(drawn["bdata"]), drawn["dtype"])
    )
