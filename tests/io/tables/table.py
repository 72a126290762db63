"""One small table, for tests that save it in many ways and read it back."""

import openpyxl

from armpace import Limits, load_waypoints

NAMES = ["épaule", "elbow", "wrist_1"]
ARM = Limits([1, 1, 1], 1, position_min=-3, position_max=3, names=NAMES)
ROWS = [[0.5, -1.25, 0.0], [1.571, 2.0, -0.125], [-2.5, 0.001, 1.0]]


def read(path, content=None):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return [waypoint.position.tolist() for waypoint in load_waypoints(path, ARM)]


def workbook(path, amend=lambda book: None):
    book = openpyxl.Workbook()
    for row in [["Tray"], [], [None, "label", *NAMES], *([None, "p", *row] for row in ROWS)]:
        book.active.append(row)
    amend(book)
    book.save(path)
    return path
