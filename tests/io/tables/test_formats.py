"""One table, saved in every way: the values that come back are those that went in."""

import csv
import io
import json
import random

import numpy as np
import pytest
import yaml

from armpace import InputError, load_waypoints
from tests.io.tables.table import ARM, NAMES, ROWS, read, workbook

KEYED = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
MESSAGE = {
    "joint_names": [*NAMES[::-1], "finger"],
    "points": [{"positions": [*row[::-1], 9], "time_from_start": {"sec": 1, "nanosec": 0}} for row in ROWS],
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
ECHO = """header:
  stamp:
    sec: 0
    nanosec: 0
  frame_id: ''
joint_names:
- elbow
- wrist_1
- épaule
points:
- positions:
  - 010e-1
  - 1.0e-05
  - -2
  velocities: []
  accelerations: []
  effort: []
  time_from_start:
    sec: 3
    nanosec: 0
---
"""


def saved_somehow(chance):
    separator, order = chance.choice(",;\t| "), chance.sample(range(3), 3)
    mark = chance.choice(".," if separator != "," else ".")
    unit, scale = chance.choice([("", 1), (" (rad)", 1), ("_deg", 180 / np.pi), (" [°]", 180 / np.pi)])
    case = chance.choice([str, str.upper, str.title])
    table = [[case(chance.choice([NAMES[j], f"j{j + 1}"]) + unit) for j in order]]
    table += [[repr(row[j] * scale).replace(".", mark) for j in order] for row in ROWS]
    for extra in chance.sample(
        [["index", 0, 1, 2], ["Time", "1:00", "1:01", "x"], ["note", "a, b", 'c"', "£"]], 2
    ):
        place = chance.randrange(len(table[0]) + 1)
        for row, cell in zip(table, extra, strict=True):
            row.insert(place, cell)
    text = io.StringIO()
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(table)
    lines = chance.sample(["Tray 2, left", "Exported 2024-01-02", "# by camera"], chance.randrange(3))
    lines += text.getvalue().splitlines()
    for _ in range(2):
        lines.insert(chance.randrange(len(lines) + 1), chance.choice(["", " ", separator * 4, "# a note"]))
    return chance.choice(["\n", "\r\n", "\r"]).join(lines).encode(chance.choice(ENCODINGS))


@pytest.mark.slow
def test_text_tables_saved_in_any_mix_of_ways_agree(tmp_path):
    for seed in range(120):
        content = saved_somehow(random.Random(seed))
        np.testing.assert_allclose(read(tmp_path / "t.csv", content), ROWS, rtol=1e-14, err_msg=str(content))


DOCUMENTS = [
    ROWS,
    [NAMES, *ROWS],
    [{"label": "a", **dict(reversed(row.items()))} for row in KEYED],
    [{"joints": row, "dwell": None} for row in ROWS],
    {"name": "tray", "joint_names": NAMES[::-1], "waypoints": [row[::-1] for row in ROWS]},
    {"units": "mm", "waypoints": [[1000 * value for value in row] for row in ROWS]},
    {name: [row[name] for row in KEYED] for name in NAMES},
    {name: {str(index): row[name] for index, row in enumerate(KEYED)} for name in NAMES},
    {"columns": NAMES, "index": [0, 1, 2], "data": ROWS},
    MESSAGE,
    {"trajectory": [{"joint_trajectory": MESSAGE}]},
]


@pytest.mark.parametrize("document", DOCUMENTS)
def test_json_and_yaml_of_every_shape_agree(tmp_path, document):
    texts = {"a.json": json.dumps(document), "a.txt": json.dumps(document, indent=1, ensure_ascii=False)}
    texts["a.yaml"] = yaml.safe_dump(document, allow_unicode=True)
    if isinstance(document, list):
        texts["a.jsonl"] = "\n\n".join(map(json.dumps, document))
    for (name, text), encoding in zip(
        texts.items(), ["utf-8-sig", "cp1252", "utf-16", "utf-8"], strict=False
    ):
        assert read(tmp_path / name, text.encode(encoding)) == ROWS, name


def test_what_ros2_topic_echo_prints_is_read_from_a_stream():
    (waypoint,) = load_waypoints(io.StringIO(ECHO), ARM)
    assert waypoint.position.tolist() == [-2, 1, 1e-5]


def test_what_rostopic_echo_prints_is_read():
    text = (
        "header: \n  seq: 1\n  stamp: \n    secs: 0\n    nsecs:         0\n  frame_id: ''\n"
        "joint_names: \n  - j3\n  - j2\n  - j1\npoints: \n  - \n    positions: [1.0, 0.5, -1e-05]\n"
        "    velocities: []\n    time_from_start: \n      secs: 1\n      nsecs:         0\n---\n"
    )
    assert load_waypoints(io.StringIO(text), ARM)[0].position.tolist() == [-1e-5, 0.5, 1]


@pytest.mark.parametrize(
    "text",
    [
        "waypoints:\n# units: mm\n- [500, 0, 0]",
        '{"units": "mm", "goal": {"header": {}, "joint_names": ["j1", "j2", "j3"], '
        '"points": [{"positions": [500, 0, 0]}]}}',
    ],
)
def test_units_that_are_declared_within_a_document_count(tmp_path, text):
    assert read(tmp_path / "a", text) == [[0.5, 0, 0]]


def test_json_may_be_one_long_line(tmp_path):
    assert read(tmp_path / "a", json.dumps(ROWS).replace(",", "," + " " * 30_000)) == ROWS


def test_a_line_of_json_may_be_a_pose_with_options():
    line = '{"command": "append", "pose": {"position": [1, 2, 3], "rpy": [0, 0, 1]}, "stop": true}'
    (waypoint,) = load_waypoints(io.StringIO(line), ARM)
    assert [*waypoint.position.position, *waypoint.position.rpy] == pytest.approx([1, 2, 3, 0, 0, 1])
    assert waypoint.stop


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[[0, 0, 0], [0, NaN, 0]]", "item 2: joint 2 .* is 'nan'"),
        ("[[0, null, 0]]", "is empty"),
        ("[[0, true, 0]]", "is 'True'"),
        (f"[[0, 1{'0' * 400}, 0]]", "not a finite number"),
        ("[0, 0, 0]\n[0, 0]", "line 2: expected 3 values, found 2"),
        ('{"j1": 0, "j2": 0, "j3": 0}\n[0, 0, 0]', "the rows before it have keys"),
        ('{"j1": 0, "j2": 0, "j3": 0}\n{"j1": 0, "j2": 0}', "line 2: .*no column for joint 3"),
        ('{"j1": 0, "j2": 0, "j3": 0, "j1": 1}', "a key is given twice: 'j1'"),
        ('{"joints": [0, 0, 0], "tolerence": 1}', "did you mean 'tolerance'"),
        ('{"joints": [0, 0, 0]}\n{"command": "stop"}', "only on a stream of commands"),
        ('{"waypionts": [[0, 0, 0]]}', "did you mean 'waypoints'"),
        ('{"joint_name": ["j3", "j2", "j1"], "waypoints": [[0, 0, 1]]}', "did you mean 'joint_names'"),
        ('{"order": ["j3", "j2", "j1"], "waypoints": [[0, 0, 1]]}', "joint_names"),
        ('{"angles": "degrees", "waypoints": [[0, 0, 1]]}', "mentions degrees"),
        ('{"meta": {"order": ["j3", "j2", "j1"]}, "waypoints": [[0, 0, 1]]}', "joint_names"),
        ('{"name": ["j3", "j2", "j1"], "positions": [0, 0, 1]}', "'name' seems to give the order"),
        ('{"speed": 0.1, "waypoints": [[0, 0, 1]]}', "'speed' is read only within a row"),
        ('{"positions": [[0, 0, 1]]}', 'list several rows under "waypoints"'),
        ('{"x": 0, "y": 0, "z": 0, "orientation": [0, 0, 0, 1]}', "'orientation' is not read"),
        ("[0, 0, 1]\n# units: deg\n[0, 0, 1]", "line 2: the units cannot change"),
        ("waypoints:\n- [0, 0, 1] # degrees", "mentions degrees"),
        ("- [!degrees 90, 0, 0]", "the tag '!degrees'"),
        ('{"j1": [0, 0], "j2": [0], "j3": [0]}', "do not all have the same rows"),
        ('{"format": "armpace-trajectory", "waypoints": []}', "a finished trajectory"),
        ("[\n[0, 0, 0],,\n]", "not JSON: .* at line"),
        ("- [0, 0, 0]\n---\n- [0, 0, 1]", "line 3: a second document begins"),
        (ECHO.replace("---", "- '...'\n---"), "use `ros2 topic echo --full-length`"),
        (ECHO.replace("  - -2\n", ""), "point 1: there are 2 positions for 3 joint_names"),
        (ECHO.replace("velocities", "velocites"), "did you mean 'velocities'"),
        (ECHO.replace("- -2", "- 0:01"), "is '0:01'"),
        (b"\x80\x04\x95\x00", "is not text"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04", "damaged"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_faulty_document_is_refused_by_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"table.*{message}"):
        read(tmp_path / "table", content)


@pytest.mark.slow
def test_a_damaged_file_never_ends_in_a_traceback(tmp_path):
    chance, refused = random.Random(0), 0
    np.save(tmp_path / "a.npy", ROWS)
    np.savez(tmp_path / "a.npz", position=ROWS, joint_names=NAMES)
    files = [
        path.read_bytes() for path in (tmp_path / "a.npy", tmp_path / "a.npz", workbook(tmp_path / "a.xlsx"))
    ]
    files += [
        ECHO.encode(),
        saved_somehow(chance),
        *(json.dumps(document).encode() for document in DOCUMENTS),
    ]
    for content in files * 25:
        start = chance.randrange(len(content))
        damaged = content[:start] + bytes([chance.choice(b'\0\xff\n"[]{},:-#*!9 ')]) + content[start + 1 :]
        try:
            read(tmp_path / "damaged", damaged)
        except InputError:
            refused += 1
    assert refused > 200


def test_an_archive_that_has_lost_bytes_is_called_damaged(tmp_path):
    np.savez(tmp_path / "a.npz", position=ROWS, joint_names=NAMES)
    whole = (tmp_path / "a.npz").read_bytes()
    for start in range(4, len(whole) - 22, 20):
        with pytest.raises(InputError):
            read(tmp_path / "short.npz", whole[:start] + whole[start + 3 :])
