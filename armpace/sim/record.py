"""What a simulated arm executed, and the file that holds it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from armpace.core.arguments import as_floats, as_joint_values
from armpace.errors import InputError
from armpace.io.atomic import write_atomically
from armpace.io.documents import require_version
from armpace.links.segment.layout import to_seconds
from armpace.numerics.arrays import Floats
from armpace.sim.motion_queue import Piece
from armpace.trajectory import Trajectory

FORMAT = "armpace-record"
VERSION = 1


class Refusal(NamedTuple):
    """A replacement that the arm turned down."""

    time: float  # s on the arm's clock
    reason: str  # "late", "does_not_join", "does_not_stop", "too_large" or "malformed"


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    """A simulated arm's own account of its life.

    Attributes:
        start_position: Where it stood at first, rad, shape (joints,).
        start_time: Seconds on its clock when it first moved, which is time 0 of `trajectory`.
        trajectory: All that it executed from then to the end of its last motion, waits included.
        waypoint_times: Seconds on its clock when it reached each waypoint, the start not counted.
        underruns: Times that it ran out of motion while moving.
        refusals: The replacements that it turned down.
    """

    start_position: Floats
    start_time: float
    trajectory: Trajectory
    waypoint_times: Floats
    underruns: int
    refusals: tuple[Refusal, ...]

    @property
    def waypoints_reached(self) -> int:
        return len(self.waypoint_times)

    @property
    def waypoint_positions(self) -> Floats:
        """Where it was as it reached each waypoint, shape (waypoints_reached, joints)."""
        return self.trajectory.waypoints[1:]

    @property
    def motion_time(self) -> float:
        """Seconds from the start of its first motion to the end of its last."""
        return self.trajectory.duration

    @property
    def deadline_misses(self) -> int:
        """Replacements that it refused because they came too late."""
        return sum(refusal.reason == "late" for refusal in self.refusals)

    def to_json(self) -> str:
        fields = {
            "format": FORMAT,
            "version": VERSION,
            "start_position": self.start_position.tolist(),
            "start_time": self.start_time,
            "waypoint_times": self.waypoint_times.tolist(),
            "underruns": self.underruns,
            "refusals": [refusal._asdict() for refusal in self.refusals],
            "waypoint_indices": self.trajectory.waypoint_indices.tolist(),
            "durations": self.trajectory.durations.tolist(),
            "states": self.trajectory.states.tolist(),
        }
        return json.dumps(fields)

    def save(self, path: str | Path) -> None:
        """Write the record as JSON: all of it, or nothing."""
        with write_atomically(Path(path)) as file:
            file.write(self.to_json() + "\n")


def load_record(path: str | Path) -> Record:
    """Read a record back exactly. Raises `InputError` if the file is missing or is not one."""
    try:
        return parse_record(Path(path).read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def parse_record(text: str | bytes, source: str) -> Record:
    """The inverse of `Record.to_json`. `source` names the text in errors."""
    try:
        fields = json.loads(text)
        if not isinstance(fields, dict) or fields.get("format") != FORMAT:
            raise ValueError(f'its "format" is not "{FORMAT}"')
        require_version(fields["version"], VERSION)
        return _from_fields(fields)
    except KeyError as error:
        raise InputError(f"{source} is not a simulator's record: it lacks {error}") from error
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} is not a simulator's record: {error}") from error


def make_record(
    start_position: Floats,
    played: Sequence[Piece],
    waypoint_ticks: Sequence[int],
    underruns: int,
    refusals: Sequence[Refusal],
) -> Record:
    """The record of an arm that played these pieces, and stood still between them."""
    pieces = _with_waits(played) or [_wait(0, 0, start_position)]
    starts = [piece.start for piece in pieces]
    trajectory = Trajectory(
        [to_seconds(piece.end - piece.start) for piece in pieces],
        [piece.state for piece in pieces],
        [0, *np.searchsorted(starts, waypoint_ticks)],
    )
    times = np.array([to_seconds(tick) for tick in waypoint_ticks])
    return Record(start_position, to_seconds(starts[0]), trajectory, times, underruns, tuple(refusals))


def _with_waits(played: Sequence[Piece]) -> list[Piece]:
    pieces: list[Piece] = []
    for piece in played:
        if pieces and (last := pieces[-1]).end < piece.start:
            pieces.append(_wait(last.end, piece.start, last.state_at(last.end)[0]))
        pieces.append(piece)
    return pieces


def _wait(start: int, end: int, position: Floats) -> Piece:
    return Piece(start, end, np.vstack([position, np.zeros((3, len(position)))]))


def _from_fields(fields: dict[str, Any]) -> Record:
    trajectory = Trajectory(fields["durations"], fields["states"], fields["waypoint_indices"])
    times = as_floats(fields["waypoint_times"], "waypoint_times")
    if times.shape != (len(trajectory.waypoint_indices) - 1,):
        raise ValueError("waypoint_times must have one time for each of waypoint_indices but the first")
    return Record(
        start_position=as_joint_values(fields["start_position"], trajectory.joints, "start_position"),
        start_time=float(fields["start_time"]),
        trajectory=trajectory,
        waypoint_times=times,
        underruns=int(fields["underruns"]),
        refusals=tuple(Refusal(**refusal) for refusal in fields["refusals"]),
    )
