"""A motion that is too fast never passes `check`, in whatever unit its times are."""

import re
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from armpace.cli.main import app
from armpace.io import samples

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
UNIX = 1_700_000_000  # s


@pytest.fixture
def check(tmp_path):
    """Checks a joint that moves 0.1 rad between times, against a limit of 3 rad/s."""
    (arm := tmp_path / "arm.toml").write_text(
        'version = 1\njoints = ["j1"]\n[limits]\nvelocity = 3\nacceleration = 5'
    )

    def run(heading, times, *flags, more=""):
        rows = "".join(f"{time},{row / 10 + 1e-6:.6f}{more}\n" for row, time in enumerate(times))
        (tmp_path / "m.csv").write_text(f"{heading},j1{',j1_vel' * bool(more)}\n{rows}")
        return CliRunner().invoke(app, ["check", str(tmp_path / "m.csv"), "--robot", str(arm), *flags])

    return run


def times(unit, start=0, step=0.01):
    return [
        start * PER_SECOND[unit] + round(row * step * PER_SECOND[unit], 3 * (unit == "s") or None)
        for row in range(8)
    ]


def velocity(result):
    return float(re.search(r"^j1 .* to \S+\s+(\S+)", result.stdout, re.MULTILINE)[1])


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("time_ns", "ns"),
        ("time (ms)", "ms"),
        ("Timestamp [µs]", "us"),
        ("t_usec", "us"),
        ("elapsedMs", "ms"),
        ("header.stamp/ns", "ns"),
        ("Time in milliseconds", "ms"),
        ("millis", "ms"),
        ("seconds", "s"),
        ("sim_time", "s"),
        ("__time", "s"),
    ],
)
def test_the_unit_is_taken_from_the_heading(check, heading, unit):
    result = check(heading, times(unit, 4029))
    assert (result.exit_code, velocity(result)) == (3, pytest.approx(10, rel=1e-3))


@pytest.mark.parametrize(("step", "status"), [(0.01, 3), (0.1, 0)])
@pytest.mark.parametrize(
    ("unit", "name"),
    [("s", "seconds"), ("ms", "milliseconds"), ("us", "microseconds"), ("ns", "nanoseconds")],
)
def test_the_unit_of_unix_time_is_taken_from_its_size(check, unit, name, step, status):
    result = check("time", times(unit, UNIX, step))
    assert (result.exit_code, velocity(result)) == (status, pytest.approx(0.1 / step, rel=1e-3))
    assert f"are read as {name}, going by their size" in result.stdout


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
@pytest.mark.parametrize("step", [0.001, 0.01])
@pytest.mark.parametrize(
    "start", [0, 2, 2_000, 2_000_000, 86_400]
)  # since a boot, and some the size of a date
@pytest.mark.slow
def test_any_other_unit_is_refused_until_it_is_given(check, unit, start, step):
    refused = check("time", times(unit, start, step))
    assert (refused.exit_code, "--units s, ms, us or ns" in refused.stderr) == (1, True)
    given = check("time", times(unit, start, step), "--units", unit)
    assert (given.exit_code, velocity(given)) == (3, pytest.approx(0.1 / step, rel=1e-3))


def test_slow_samples_pass_once_anything_confirms_the_seconds(check):
    assert check("time", range(8)).exit_code == 1
    assert check("time", range(8), more=",100").exit_code == 1
    assert check("time", range(8), more=",0.1").exit_code == 0
    assert check("time", range(8), "--units", "s").exit_code == 0
    assert check("time_s", range(8)).exit_code == 0
    assert check("# units: s\ntime", range(8)).exit_code == 0


@pytest.mark.parametrize(
    ("heading", "given", "message"),
    [
        ("time_s", times("ns", UNIX), "which no recording is"),
        ("time_ms", times("ns"), "which no recording is"),
        ("time", [0, *times("s", UNIX, 0.1)], "jump from 0 to 1700000000 s"),
        ("time (min)", times("s"), "no column for time"),
        ("cycle_time", times("s"), "--columns time="),
        ("time", ["10:00:00.1", "10:00:00.2", "0.3"], "line 4: the time is '0.3'"),
    ],
)
def test_implausible_times_never_pass(check, heading, given, message):
    result = check(heading, given)
    assert (result.exit_code, message in result.stderr) == (1, True), result.output


@pytest.mark.parametrize("form", ["%H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S.%f"])
def test_times_may_be_as_a_clock_shows_them(check, form):
    result = check(
        "time", [datetime.fromtimestamp(time, UTC).strftime(form) for time in times("s", UNIX + 39.96)]
    )
    assert (result.exit_code, velocity(result)) == (3, pytest.approx(10, rel=1e-3))


def test_a_table_reads_the_same_in_batches(check, monkeypatch):
    whole = check("time", times("s"))
    monkeypatch.setattr(samples, "BATCH", 4)
    assert check("time", times("s")).stdout == whole.stdout
    assert "line 8, column 1 is '1_0'" in check("time", [*times("s")[:6], "1_0"]).stderr


def test_a_time_under_any_heading_can_be_named_with_its_unit(check):
    assert check("clock", times("ms")).exit_code == 1
    result = check("clock", times("ms"), "--columns", "time_ms=clock")
    assert (result.exit_code, velocity(result)) == (3, pytest.approx(10, rel=1e-3))
