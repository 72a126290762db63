"""The piecewise cubic: the one form in which a motion is evaluated, cut and spliced.

It needs no numba, which takes a second to import. `cubic.py` has the same pieces for kernels.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from armpace.numerics.arrays import Floats, Ints


def advance(q: float, v: float, a: float, j: float, t: float) -> tuple[float, float, float]:
    """Position, velocity and acceleration t seconds into a piece of constant jerk j."""
    return q + t * (v + t * (a / 2 + t * j / 6)), v + t * (a + t * j / 2), a + t * j


def evaluate(states: Floats, pieces: Ints, elapsed: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Position, velocity, acceleration and jerk, so many seconds into some pieces that begin in `states`.

    Each has the shape of `pieces` and then an axis of joints.
    """
    start: list[Any] = [states[:, order].take(pieces, axis=0) for order in range(4)]
    (q, v, a, j), t = start, elapsed[..., None]
    moved: Any = advance(q, v, a, j, t)  # type: ignore[arg-type]  # typed for one joint; arrays do as well
    return moved[0], moved[1], moved[2], j


def rest_state(position: Floats) -> Floats:
    """The states of a curve that has no pieces and stands at a position, shape (1, 4, joints)."""
    states = np.zeros((1, 4, len(position)))
    states[0, 0] = position
    return states


def standing_at(position: Floats) -> Floats:
    """The position, velocity and acceleration of an arm at rest, shape (3, joints)."""
    return rest_state(position)[0, :3]


@dataclass(frozen=True, eq=False)
class PiecewiseCubic:
    """Pieces of constant jerk with a place in time, and the state in which they end.

    Its arrays are never changed. A subclass may add fields with an entry for each knot, which say more of the
    piece that begins there. They are cut and spliced with the rest.
    """

    knots: Floats  # (pieces + 1,) s
    states: Floats  # (pieces + 1, 4, joints) position, velocity, acceleration and jerk at each knot

    @property
    def start(self) -> float:
        return self.knots.item(0)

    @property
    def end(self) -> float:
        return self.knots.item(-1)

    @property
    def pieces(self) -> int:
        return len(self.knots) - 1

    @property
    def durations(self) -> Floats:
        return np.diff(self.knots)

    def piece_at(self, time: float) -> int:
        """The piece that a time falls in, or `pieces` from the end on."""
        return max(int(self.knots.searchsorted(time, "right")) - 1, 0)

    def pieces_at(self, times: Floats) -> Ints:
        """`piece_at` for many times."""
        return np.maximum(self.knots.searchsorted(times, "right") - 1, 0)

    def sample(self, times: Floats) -> Floats:
        """States of shape (times, 4, joints). A time outside the curve gives that at the nearer end."""
        pieces = self.pieces_at(times)
        elapsed = np.clip(times, self.start, self.end) - self.knots[pieces]
        return np.stack(evaluate(self.states, pieces, elapsed), 1)

    def state_at(self, time: float) -> Floats:
        """The state at one time, shape (4, joints). One product is several times quicker than `sample`."""
        piece = self.piece_at(time)
        t = min(max(time, self.start), self.end) - self.knots.item(piece)
        square, cube = t * t / 2, t * t * t / 6
        taylor = np.array([[1, t, square, cube], [0, 1, t, square], [0, 0, 1, t], [0, 0, 0, 1]])
        state: Floats = taylor @ self.states[piece]
        return state

    def slice(self, begin: int, end: int) -> Self:
        """From one knot to another."""
        return type(self)(**{name: array[begin : end + 1] for name, array in vars(self).items()})

    def since(self, time: float) -> Self:
        """What is left at a time, or only the final state."""
        rest = self.slice(self.piece_at(time), self.pieces)
        if not rest.start < time < self.end:
            return rest
        knots, states = rest.knots.copy(), rest.states.copy()
        knots[0], states[0] = time, self.state_at(time)
        return replace(rest, knots=knots, states=states)

    def splice(self, later: Self) -> Self:
        """This curve until the later one starts. If it ends before that, its final state fills the gap."""
        kept, theirs = int(self.knots.searchsorted(later.start)), vars(later)
        return type(self)(
            **{name: np.concatenate((mine[:kept], theirs[name])) for name, mine in vars(self).items()}
        )

    def split(self, times: Floats) -> Self:
        """The same motion, with a knot at each of some times within it."""
        knots = np.union1d(self.knots, times)
        pieces = self.pieces_at(knots)
        arrays = {name: array[pieces] for name, array in vars(self).items()}
        return type(self)(**arrays | {"knots": knots, "states": self.sample(knots)})


class Pieces(NamedTuple):
    """As in a `Trajectory`."""

    durations: Floats
    states: Floats

    def stretched(self, factor: float) -> "Pieces":
        """The same curve, so many times slower."""
        powers = np.repeat(factor ** -np.arange(4.0)[:, None], self.states.shape[2], axis=1)
        return Pieces(self.durations * factor, self.states * powers)
