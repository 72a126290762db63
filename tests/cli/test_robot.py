import pytest
from typer.testing import CliRunner

from armpace.cli.main import app
from tests.kinematics.arms import PACS


def show(*arguments):
    result = CliRunner().invoke(app, ["robot", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return " ".join(result.stdout.split())


def test_it_shows_limits_masses_and_sources():
    text = show("puma560", "--jerk", "inf", "--payload", "2,0,0,0.1")
    assert "j2 -3.927 0.7854 1.6581 0.69813 none 186.4" in text
    assert "j2 17.4 4.71 9.5 13.6" in text
    assert "(0.4115, 0.1501, 0.48935) m" in text
    assert "Payload: 2 kg at (0, 0, 0.1) m" in text
    assert "closed form" in text
    assert "Armstrong" in text


@pytest.mark.parametrize(("lightest", "centre"), [("0.5", "(0, 0, 0.1)"), ("0.5,0.2,0,0", "(0.2, 0, 0)")])
def test_the_lightest_payload_has_the_centre_of_the_heaviest_unless_it_has_its_own(lightest, centre):
    text = show("puma560", "--payload", "2,0,0,0.1", "--payload-min", lightest)
    assert f"Lightest payload: 0.5 kg at {centre} m" in text


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        (PACS, ["Prismatic, in m and N: z, r", "theta -135.03 135.03 11.396", "damped least squares"]),
        (PACS[: PACS.index("[links]")], ["No masses"]),
        (PACS[: PACS.index("[origins]")], ["Limits alone"]),
    ],
)
def test_it_says_how_much_a_file_describes(tmp_path, description, expected):
    (tmp_path / "arm.toml").write_text(description)
    text = show(tmp_path / "arm.toml")
    assert all(words in text for words in expected)


def test_a_limit_that_differs_by_direction_is_shown_with_both_sides():
    flags = [
        "--velocity",
        2,
        "--velocity-min",
        "-2,0,-3,-2,-2,-2",
        "--acceleration",
        4,
        "--acceleration-min",
        -1,
    ]
    text = show("puma560", *flags)
    assert "j1 -2.7925 2.7925 2 -1 to 4 " in text
    assert "j2 -3.927 0.7854 0 to 2 -1 to 4 " in text
