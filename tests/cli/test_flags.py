import ast
import json
import re
from pathlib import Path
from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

import armpace
from armpace.cli.flags import KEYWORD, with_flags
from armpace.cli.main import app
from armpace.supervisor.events import READY
from tests.interface import interface

COMMANDS = typer.main.get_command(app).commands
PACKAGE = Path(armpace.__file__).parent


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("give `approach=True`, or `columns=`", "give --approach, or --columns"),
        ('`link="feetech"` at `baud=9600`', "--link feetech at --baud 9600"),
        ("`log_size=` and `near=[0, 1.5]`", "--log-size and --near 0,1.5"),
        ("with `approach=False` or `cluster=None`", "with no --approach or no --cluster"),
        ('`columns="ignore=a "b""`', """--columns 'ignore=a "b"'"""),
        ('`xacro_args={"a": "1", "b": "2"}`', "--xacro-arg a:=1 --xacro-arg b:=2"),
        ('`locked={"wrist": 0.5}` in `packages=["a", "b"]`', "--lock wrist=0.5 in --packages a --packages b"),
        ("`rate=HZ`", "--rate HZ"),
        ("`blend=0.1`, `waypoints=`, `version = 1`", "`blend=0.1`, `waypoints=`, `version = 1`"),
    ],
)
def test_a_keyword_becomes_the_commands_option_if_it_has_one(message, shown):
    assert with_flags(message, COMMANDS["run"]) == shown


def test_false_becomes_the_negative_flag():
    other = typer.Typer()

    @other.command()
    def command(polish: Annotated[bool, typer.Option("--polish/--rough")] = True): ...

    assert with_flags("`polish=True`, `polish=False`", typer.main.get_command(other)) == "--polish, --rough"


def test_errors_and_logged_notices_have_flags_only_while_a_command_runs(tmp_path, caplog):
    (table := tmp_path / "a.csv").write_text("actual_q_0,actual_q_1,target_q_0,target_q_1\n90,0,0,0\n")
    (robot := tmp_path / "two.toml").write_text("version = 1\n[limits]\nvelocity = [1, 1]\nacceleration = 1")
    for tables in ([table], [table, table]):  # a batch reports each table's error itself
        caplog.clear()
        result = CliRunner().invoke(app, ["plan", *map(str, tables), "--robot", str(robot)])
        assert "pass --units deg or --units rad" in result.stderr
        assert "--columns target_q would read" in caplog.text
    caplog.clear()
    with pytest.raises(armpace.InputError, match='pass `units="deg"`'):
        armpace.load_waypoints(table, armpace.load_robot(robot))
    assert '`columns="target_q"` would read' in caplog.text


def test_a_runs_notices_events_and_summary_have_flags(tmp_path, monkeypatch):
    message, shown = 'try `link="feetech"`', "try --link feetech"

    def run(*_, progress, **__):
        progress(message)
        progress(READY)
        progress(armpace.Event(kind="fault", time=0.0, waypoint=0, position=(0.0,), message=message))
        progress(armpace.Summary(outcome="failed", error=message))

    monkeypatch.setattr("armpace.supervisor.run.run", run)
    monkeypatch.setattr("gc.freeze", lambda: None)
    options = ["--robot", "ur5", "--port", "sim", "--events", "--summary", str(tmp_path / "s.json")]
    result = CliRunner().invoke(app, ["run", "a.csv", *options])
    _, fault, summary = map(json.loads, result.stdout.splitlines())
    saved = json.loads((tmp_path / "s.json").read_text())
    assert [result.stderr.splitlines()[0], fault["message"], summary["error"], saved["error"]] == [shown] * 4


@pytest.fixture(scope="module")
def library_texts():
    """Each string and docstring outside the command line, with {} for what an f-string puts in."""
    texts = []
    for path in sorted(set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("cli/*.py"))):
        source = path.read_text()
        for node in ast.walk(ast.parse(source)) if "--" in source or "`" in source else ():
            if isinstance(node, ast.Constant | ast.JoinedStr):
                parts = getattr(node, "values", [node])
                text = "".join(str(part.value) if isinstance(part, ast.Constant) else "{}" for part in parts)
                texts.append((f"{path.relative_to(PACKAGE)}:{node.lineno}", text))
    return texts


def test_the_library_names_no_flag_of_the_command_line(library_texts):
    flags = {flag for command in COMMANDS.values() for option in command.params for flag in option.opts}
    named = {
        (where, flag)
        for where, text in library_texts
        for flag in re.findall(r"(?<![\w-])--(?:\{\}|[a-z][\w-]*(?:\.\w+)?)", text)
        if flag in flags or flag == "--{}"
    }
    assert sorted(named) == []


def test_each_keyword_that_the_library_names_is_a_public_parameter(library_texts):
    signatures = (
        listed for name, listed in interface().items() if listed and not name.startswith("armpace ")
    )
    public = {parameter.partition("=")[0] for listed in signatures for parameter in listed}
    named = {(where, name) for where, text in library_texts for name, _ in KEYWORD.findall(text)}
    assert "columns" in {name for _, name in named}
    assert sorted((where, name) for where, name in named if name not in public) == []
