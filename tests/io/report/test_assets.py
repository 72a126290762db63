"""The page in a real browser."""

import dataclasses
from contextlib import closing

import numpy as np
import pytest

import armpace
from tests.cases.timed_paths import pacs
from tests.io.report.browser import Browser, find_chromium
from tests.io.report.logs import phase, round_of, write_log
from tests.io.report.pages import swing
from tests.machine import require
from tests.paths import EXAMPLES

pytestmark = pytest.mark.slow  # each needs a browser

PUMA = armpace.load_robot("puma560")
SHELF = EXAMPLES / "shelf.toml"
HOSTILE = [
    "</script><script>window.hacked = 1</script>",
    '"><img src=x onerror="window.hacked = 1">',
    "<!--<script>",
    "$data ${script} `${window.hacked = 1}` \\ \u2028 &amp;",
    "<a href='#'>肘</a>" + "long" * 200,
    "__proto__",
]

# How many pixels of each canvas are strongly coloured. Grids and labels are grey, and limits red.
COLOURED = """Object.fromEntries([...document.querySelectorAll("canvas")].map((canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let i = 0; i < data.length; i += 4) count += data[i + 3] > 60 && Math.abs(data[i + 2] - data[i]) > 60
    && !(data[i] > 200 && data[i + 1] < 60);
  return [canvas.closest(".panel")?.dataset.name ?? "arm", count];
}))"""
PICTURE = "document.querySelector('#scene canvas').toDataURL()"
CHART = "[data-name=Velocity] .plot"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    require(find_chromium(), "needs Chromium")
    with closing(Browser(tmp_path_factory.mktemp("profile"))) as opened:
        yield opened


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report. Whatever the test then does, the page must not complain or fetch anything."""
    path = tmp_path / "report.html"

    def show(motion, robot, fragment="#t=2", width=1200, **options):
        armpace.save_report(motion, path, robot, **options)
        browser.open(path, fragment, width, 700)

    yield show
    if path.exists():  # otherwise the test failed before it had a page, and the tab still has the last one
        assert (browser.problems, browser.requests) == ([], [path.as_uri()])


def test_it_plays_by_itself_and_every_panel_has_curves(browser, show):
    show(swing(6, PUMA.limits.acceleration * np.linspace(0.2, 1, 6)), PUMA, fragment="")
    first = browser.evaluate(PICTURE), browser.texts("#clock")
    browser.evaluate(
        "(t => new Promise((done) => onTime.push(() => Math.abs(view.time - t) > 0.3 && done())))(view.time)"
    )
    assert browser.evaluate(PICTURE) != first[0] and browser.texts("#clock") != first[1]
    coloured = browser.evaluate(COLOURED)
    quantities = {"Position", "Velocity", "Acceleration", "Jerk", "Torque"}
    assert all(coloured[name] > 500 for name in {"arm", "What sets the pace", "Phase plane"} | quantities), (
        coloured
    )


def test_the_drawn_tool_is_where_the_robot_puts_it(browser, show):
    robot = pacs()  # it has prismatic joints as well as revolute ones
    motion = swing(3, [0.1, 0.7, -0.2], 0.3)
    show(motion, robot)
    drawn = browser.evaluate("toolFrame(2)")
    assert np.array(drawn) == pytest.approx(robot.pose(motion.sample(2).position).matrix[:3], abs=1e-5)
    assert browser.texts("[data-name=Velocity] .readout span") == [
        "0.100",
        "0.700",
        "\u22120.200",
        "m/s, rad/s",
    ]


def test_a_broken_limit_is_announced_and_its_peak_is_a_click_away(browser, show):
    show(swing(2, [0.5, 1.5]), armpace.Limits([1, 1], 2, names=["hip", "knee"]), fragment="#t=0")
    assert browser.texts("#alert") == ["Past a limit: knee velocity reaches 150.0 % at 2.000 s."]
    assert browser.texts("tbody tr:last-child td") == ["\u2013", "150.0 %", "75.0 %", "\u2013", "\u2013"]
    browser.drag("td .over", 0.5, 0.5)
    assert browser.texts("#clock") == ["2.000 s"]
    assert browser.texts("#joints [aria-pressed=true]") == ["knee"]
    assert "No 3D view" in browser.texts("#scene")[0]
    assert "gives no masses" in browser.texts("[data-name=Torque]")[0]


def test_a_bound_on_one_side_only_is_announced_too(browser, show):
    show(swing(2), armpace.Limits([1, 1], 2, position_max=[1, 0.15]))
    assert browser.texts("#alert") == ["Past a limit: j2 position passes its bound."]


def test_dragging_zooms_a_chart_and_turns_the_arm(browser, show):
    show(swing(6, 0.5, -1), armpace.load_robot("ur5"), scene=SHELF)
    before = browser.evaluate(PICTURE)
    browser.drag("#scene canvas", 0.3, 0.6)
    assert browser.evaluate(PICTURE) != before
    browser.drag(CHART, 0.4, 0.7)
    assert browser.evaluate("view.span") == pytest.approx([1.4, 2.7], abs=0.1)
    browser.drag("#units button:last-child", 0.5, 0.5)
    assert browser.texts("[data-name=Velocity] .readout span")[-2:] == ["28.6", "deg/s"]
    browser.drag("#unzoom", 0.5, 0.5)
    assert browser.evaluate("view.span") == [0, 4]


def test_hostile_names_stay_text_and_fit_a_narrow_window(browser, show):
    limits = armpace.Limits(np.full(6, 0.05), 1, names=HOSTILE)  # each is named in the pace and the alert too
    robot = dataclasses.replace(PUMA, name=HOSTILE[1], limits=limits)
    show(swing(6), robot, width=400, title=HOSTILE[0])
    assert browser.evaluate("[window.hacked, document.scripts.length, document.querySelector('img, a')]") == [
        None,
        2,
        None,
    ]
    assert browser.texts("h1") == HOSTILE[:1] and browser.texts("#subtitle")[0].startswith(HOSTILE[1])
    assert browser.texts("tbody th") == [f"j{joint + 1} {name}" for joint, name in enumerate(HOSTILE)]
    assert browser.texts("#now") == [f"{HOSTILE[0]} velocity"]
    assert browser.evaluate("document.documentElement.scrollWidth") <= 400


def test_a_motion_of_no_duration_is_drawn(browser, show):
    show(armpace.Trajectory([0], np.zeros((1, 4, 6)), [0]), PUMA, fragment="")
    assert browser.evaluate(COLOURED)["arm"] > 100 and "NaN" not in browser.texts("main")[0]


def test_a_run_shows_its_rounds_and_a_logs_words_stay_text(browser, show, tmp_path):
    rounds = [round_of(1, 9, phase("coarse", 0.002)), round_of(2, 13, phase(HOSTILE[1], 0.004, "trimmed"))]
    show(write_log(tmp_path, rounds, outcome="failed", error=HOSTILE[0]), None)
    assert browser.evaluate(COLOURED)["Planning"] > 500
    last = ["2", "3.00 s", "20.0 ms", "4.0 ms", "50.0 ms", f"{HOSTILE[1]} trimmed"]
    assert browser.texts("#run tr:last-child td") == last
    assert browser.texts("#figures .over") == ["1"]  # the deadline that was missed
    assert HOSTILE[0] in browser.texts("#alert")[0] and browser.evaluate("window.hacked") is None
    browser.drag(CHART, 0.3, 0.5)  # to a span that has no rounds
    assert browser.texts("#run td") == []


@pytest.mark.parametrize(
    ("belt", "cells", "alert"),
    [
        (0.5, ["12.5 %", "50.0 %"], ""),
        (-0.2, ["105.0 %", "20.0 %"], "Past a limit: j2 may only go forward, and goes backwards at 2.000 s."),
    ],
)
def test_peaks_are_fractions_of_their_own_sides(browser, show, belt, cells, alert):
    show(
        swing(2, [-1, belt]),
        armpace.Limits([0.5, 4], [1.25, 2], velocity_min=[-2, 0], acceleration_min=[-5, -1]),
    )
    shown = [" ".join(text.split()) for text in browser.texts("#peaks td button, #alert")]
    assert sorted(shown) == sorted(["50.0 %", "80.0 %", *cells, alert])
    assert browser.evaluate("traces.use[1][indexAt(time, 2)]") == pytest.approx(float(cells[0][:-2]) / 100)
