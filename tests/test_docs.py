import os
import re
import subprocess
import sys

import pytest

from armpace.supervisor.motion.modes import TRANSITIONS
from tests.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = [str(path) for top in ("armpace", "tests", "examples") for path in (ROOT / top).rglob("*.py")]


def test_the_readmes_examples_run(capsys):
    loop, planning = re.findall(r"```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)
    names = {}
    exec(loop, names)
    assert names["setpoint"].position == pytest.approx([0.2, 1.2])
    exec(planning, names)
    assert capsys.readouterr().out.count("<Trajectory") == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    for name in re.findall(r"`([a-z_]+(?:/\w+)*\.py)`", page.read_text("utf-8")):
        assert any(path.endswith(f"/{name}") for path in SOURCES), name


def test_the_state_diagram_has_the_changes_of_mode_that_the_table_has():
    drawn = set(re.findall(r"(\w+) --> (\w+)", (ROOT / "docs/architecture.md").read_text("utf-8")))
    table = {(mode.name, to.name) for _, modes, to in TRANSITIONS for mode in modes if to not in (None, mode)}
    assert drawn == {("Running" if to == "FINAL_STOP" else mode, to) for mode, to in table}


RAYS_USAGE_REPORT = """
from ray._common.usage import usage_lib
assert callable(usage_lib.get_cloud_from_metadata_requests)
usage_lib.get_cloud_from_metadata_requests = lambda: print("would probe")  # a decoy: nothing is sent
for name in ("missing.yaml", "ray_bootstrap_config.yaml"):
    print(name)
    usage_lib.get_cluster_config_to_report(name)
print(usage_lib._usage_stats_report_url(), usage_lib.usage_stats_enabled())
"""


@pytest.mark.ray
def test_the_lines_before_ray_start_turn_off_its_probe_and_its_report(tmp_path):
    lines = re.findall(
        r"^    ((?:echo '{}'|export RAY_USAGE).*)", (ROOT / "docs/cluster.md").read_text(), re.M
    )
    script = "\n".join([*lines, 'cd; exec "$0" -c "$1"'])
    command = ["sh", "-c", script, sys.executable, RAYS_USAGE_REPORT]
    said = subprocess.check_output(command, env=os.environ | {"HOME": str(tmp_path)}, text=True).splitlines()
    assert said == ["missing.yaml", "would probe", "ray_bootstrap_config.yaml", "http://127.0.0.1:9 False"]
