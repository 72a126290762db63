"""`armpace plan` with several tables."""

from contextlib import nullcontext

import pytest
from typer.testing import CliRunner

import armpace
from armpace.cli.main import app


@pytest.fixture
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, last in {"far": "1,0,0,0,0,0", "bad": "1,0", "near": "0.1,0,0,0,0,0"}.items():
        (tmp_path / f"{name}.csv").write_text(f"0,0,0,0,0,0\n{last}\n")
    return tmp_path


def command(*arguments):
    return CliRunner().invoke(app, ["plan", *arguments, "--robot", "puma560"])


def assert_plans_tables(tables, *flags):
    result = command("far.csv", "bad.csv", "absent.csv", "near.csv", "-o", "{name}.json", *flags)
    assert result.exit_code == 1
    assert sorted(path.name for path in tables.glob("*.json")) == ["far.json", "near.json"]
    for name, line in zip(("far", "near"), result.stdout.splitlines(), strict=True):
        assert line.startswith(f"{name}.csv: ")
        assert f"{armpace.load_trajectory(f'{name}.json').duration:.3f} s" in line
    *_, progress, bad, absent, verdict = result.stderr.splitlines()
    assert (progress, verdict) == ("Planned 2 of 2.", "armpace: 2 of 4 tables failed")
    assert bad.startswith("armpace: bad.csv, line 2")
    assert "absent.csv" in absent


def test_the_command_plans_several_tables_and_names_each_that_fails(tables):
    assert_plans_tables(tables)


@pytest.mark.slow
def test_the_command_plans_several_tables_on_the_cluster_that_is_named(tables, site, cluster, monkeypatch):
    addresses = []
    monkeypatch.setattr(
        "armpace.cluster.batch.joined", lambda address: addresses.append(address) or nullcontext(cluster)
    )
    assert_plans_tables(tables, "--cluster", site.address)
    assert addresses == [site.address]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["far.csv", "near.csv", "-o", "out.json"], "needs {name}"),
        (["far.csv", "near.csv", "-o", "{name}.csv"], "named twice"),
        (["far.csv", "./far.csv", "-o", "{name}.json"], "named twice"),
        (["far.csv", "near.csv", "-o", "absent/{name}.json"], "no folder"),
        (["-", "-"], "only one"),
        (["far.csv", "--cluster", "nowhere"], "HOST:PORT"),
    ],
)
def test_the_command_refuses_before_it_writes(tables, arguments, message):
    result = command(*arguments)
    assert (result.exit_code, len(list(tables.iterdir()))) == (1, 3)
    assert message in result.stderr
