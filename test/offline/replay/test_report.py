"""report.html: its content, its size, and what it does under the mouse in a real browser."""

import os
import re
import shutil

import numpy as np
import pytest
from made_up_bags import Drive
from paper_example import PAPER
from pytest import approx
from replaying import Replay, measurements
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait
from small_runs import WHEELS, sensor

from taukf_ros.offline.page import tag
from taukf_ros.offline.replay.report.canvas import Canvas
from taukf_ros.offline.replay.thinned import Thinned

NAME = "</script><img src=x onerror=alert(1)>$$\\oops$$"
SHIFT = np.array([450_000, 5_300_000, 0])  # as in UTM, and far from where the filter starts
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
FLAGS += "--disable-component-update --disable-sync --window-size=1400,1200"


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    folder, robot = tmp_path_factory.mktemp("report"), Drive(20)
    robot.odometry().filtered().poses(shift=SHIFT, silent=(0, 2)).twist(
        "/dvl", silent=(6, 15)
    ).poses("/mocap", noise=0, shift=SHIFT, silent=(0, 2))
    fixes = sensor(NAME, "uwb", "PoseWithCovarianceStamped", fuse="x y", tolerance=0.5)
    fixes |= sensor("dvl", "dvl", "TwistStamped", fuse="vx")
    parameters, bag = WHEELS | fixes | {"frames.world": "map"}, robot.write(folder / "bag")
    run = Replay(folder, bag, parameters, "--truth", "mocap", "--smooth", report=True)
    run.again, run.robot = (bag, parameters), robot
    return run


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def value(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def wait_for(self, expression):
        WebDriverWait(self.driver, 60, 0.05).until(lambda _: self.value(f"!!({expression})"))

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll('{selector}')].map(e => e.textContent)")

    def figure(self, caption):
        """Scroll to a plot, and return it once it has been painted."""
        figure = self.driver.find_element(By.XPATH, f"//figure[figcaption/span='{caption}']")
        self.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", figure)
        key = figure.find_element(By.TAG_NAME, "output").get_attribute("id").removeprefix("at-")
        self.wait_for(f"Bokeh.index.find_one_by_id('{key}')?.has_finished()")
        return figure, f"Bokeh.documents[0].get_model_by_id('{key}')"

    def mouse(self):
        return webdriver.ActionChains(self.driver, duration=20)

    def cursor(self):
        return float(self.texts("#now")[0].split()[2])


@pytest.fixture(scope="module")
def browser(replay):
    programs = shutil.which("chromium"), shutil.which("chromedriver")
    if not all(programs):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("chromium and chromedriver are not both installed")
    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(programs[1])) as driver:
        driver.get((replay.output / "report.html").as_uri())
        page = Browser(driver)
        page.wait_for("report")
        yield page
        assert driver.get_log("browser") == []


def test_a_user_explores_the_report(replay, browser):
    assert browser.texts("strong") == [replay.summary["verdict"][0]["text"]]
    assert {"Sensor timeline", "Error", "The robust step", "States"} <= set(browser.texts("h2"))
    assert {NAME, "smoothed", "/odometry/filtered, shifted and turned"} <= set(
        browser.texts("#legend label")
    )
    assert (
        browser.value("document.images.length + performance.getEntriesByType('resource').length")
        == 0
    )
    assert browser.value("document.documentElement.scrollWidth <= innerWidth")

    bars = browser.value("Bokeh.documents[0].get_model_by_name('timeline').data_source.data")
    (row,) = (
        row for row, text in enumerate(bars["text"]) if text.startswith("vx silent: no usable")
    )
    assert 6 < bars["left"][row] < bars["right"][row] == approx(15, abs=0.3)

    # The two seconds before the first fix, near the origin, do not squash the path.
    path, path_model = browser.figure("Path from above (m)")
    assert 10 < browser.value(f"{path_model}.x_range.end - {path_model}.x_range.start") < 60

    # One cursor: a plot's mouse moves the robot on the path, and every plot tells its value.
    speeds, speed_model = browser.figure("vx (m/s)")
    browser.mouse().move_to_element(speeds).move_by_offset(5, 0).perform()
    browser.wait_for("document.getElementById('now').textContent")
    time, robot = browser.cursor(), replay.robot
    row = np.argmin(abs(robot.time - time))
    marker = "Object.values(Bokeh.documents[0].get_model_by_name('robot').data_source.data)"
    assert 8 < time < 12
    assert np.ravel(browser.value(marker))[:2] == approx((robot.position[row] + SHIFT)[:2], abs=0.5)
    shown = speeds.find_element(By.TAG_NAME, "output").text
    assert float(shown.partition("±")[0]) == approx(robot.speed[row], abs=0.15)
    browser.mouse().move_to_element_with_offset(path, 0, 150).move_by_offset(5, 0).perform()
    browser.wait_for(f"Math.abs(report.cursor.location - {time}) > 1")

    # A drag zooms every plot and refits its y axis. A double click undoes it.
    span = f"{speed_model}.y_range.end - {speed_model}.y_range.start"
    whole = browser.value(span)
    drag = browser.mouse().move_to_element(speeds).click_and_hold()
    drag.move_by_offset(20, 0).move_by_offset(20, 0).release().perform()
    browser.wait_for("report.plots.every(plot => plot.x_range.end - plot.x_range.start < 2)")
    browser.wait_for(f"{span} < {whole / 2}")
    browser.mouse().double_click(speeds).perform()
    browser.wait_for("report.time.start == 0 && report.time.end > 19")

    hidden = "report.renderers.filter(renderer => !renderer.visible).length"
    assert browser.value(hidden) == 0
    browser.driver.find_element(By.XPATH, "//label[.='truth']").click()
    assert browser.value(hidden) == 3  # on the path, in x and in y


def test_the_run_beside_it_is_the_kalman_filters(replay, tmp_path):
    bag, parameters = replay.again
    zeros = dict.fromkeys(["robust.tolerance", f"sensors.{NAME}.tolerance"], 0.0)
    kalman = Replay(tmp_path, bag, parameters | zeros, "--truth", "mocap")
    beside = replay.summary["metrics"]["tolerance_0"]
    assert beside == {key: kalman.summary["metrics"][key] for key in ("truth", "sensors")}
    assert replay.truth["rmse"] != kalman.truth["rmse"]


def test_a_linear_model_is_shown_by_its_states_even_after_one_message(tmp_path):
    (tmp_path / "truth.csv").write_text("stamp,x2\n1000,0\n1001,0\n")
    bag, parameters = measurements(tmp_path / "bag", 1), PAPER | {"model.states": "time x2"}
    replay = Replay(tmp_path, bag, parameters, "--truth", tmp_path / "truth.csv", report=True)
    captions = re.findall(
        "<figcaption><span>(.*?)</span>", (replay.output / "report.html").read_text("utf-8")
    )
    assert {"error in x2", "time", "x2"} <= set(captions) and "Path" not in " ".join(captions)


def test_plotted_rows_stay_few_and_evenly_spaced_however_long_the_bag():
    thinned = Thinned()
    for part in np.array_split(np.arange(1_000_000), 977):
        thinned.add(time=part)
    assert 4000 <= len(thinned) <= 8000
    assert thinned["time"].tolist() == list(range(0, 1_000_000, thinned["time"][1]))


def test_the_page_stays_under_8_mb_however_many_states_and_keeps_rare_events():
    canvas, random = Canvas(0, 3600), np.random.default_rng(0)
    noise = {f"s{index}": random.normal(size=8000) * 10.0 ** (index % 8) for index in range(256)}
    many, few = canvas.source(**noise), canvas.source(s0=np.arange(50.0))
    plot = canvas.over_time()
    for source in (many, few):
        plot.line("s0", "s0", source=source)
    assert 4e6 < len("".join(canvas.finish(tag("main", canvas.place(plot))))) < 7e6
    assert len(few.data["s0"]) == 50
