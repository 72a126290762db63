"""Pieces of constant jerk with a place in time, which can be cut anywhere and joined again."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.cubic import advance


class Track(NamedTuple):
    """Pieces, and the state in which they end. Its arrays are never changed."""

    edges: Floats  # (pieces + 1,) s
    states: Floats  # (pieces + 1, 4, channels) as in a Trajectory, then the final state
    tags: Floats  # (pieces + 1, ...) whatever else is known of each piece, and of the final state

    @property
    def start(self) -> float:
        return self.edges.item(0)

    @property
    def end(self) -> float:
        return self.edges.item(-1)

    @property
    def pieces(self) -> int:
        return len(self.edges) - 1

    def piece_at(self, time: float) -> int:
        """The piece that is playing, or `pieces` from the end on."""
        return max(int(self.edges.searchsorted(time, "right")) - 1, 0)

    def pieces_at(self, times: Floats) -> Ints:
        """`piece_at` for many times."""
        return np.maximum(self.edges.searchsorted(times, "right") - 1, 0)

    def sample(self, times: Floats) -> Floats:
        """States of shape (times, 4, channels). A time outside the track gives that at the nearer end."""
        piece = self.pieces_at(times)
        t: Any = (np.clip(times, self.start, self.end) - self.edges[piece])[:, None]
        q, v, a, j = self.states[piece].transpose(1, 0, 2)
        moved: Any = advance(q, v, a, j, t)  # it is typed for one joint, and takes arrays as well
        return np.stack((*moved, j), 1)

    def state_at(self, time: float) -> Floats:
        """The state at one time, shape (4, channels). One product is several times quicker than `sample`."""
        piece = self.piece_at(time)
        t = min(max(time, self.start), self.end) - self.edges.item(piece)
        square, cube = t * t / 2, t * t * t / 6
        taylor = np.array([[1, t, square, cube], [0, 1, t, square], [0, 0, 1, t], [0, 0, 0, 1]])
        state: Floats = taylor @ self.states[piece]
        return state

    def part(self, begin: int, end: int) -> Track:
        """From one edge to another."""
        return Track(*(array[begin : end + 1] for array in self))

    def since(self, time: float) -> Track:
        """What is left at a time, or only the final state."""
        piece = self.piece_at(time)
        rest = self.part(piece, self.pieces)
        if not rest.start < time < self.end:
            return rest
        edges, states = rest.edges.copy(), rest.states.copy()
        edges[0], states[0] = time, self.state_at(time)
        return Track(edges, states, rest.tags)

    def then(self, later: Track) -> Track:
        """This track until the later one starts. If it ends before that, its final state fills the gap."""
        kept = int(self.edges.searchsorted(later.start))
        return Track(
            *(np.concatenate((mine[:kept], theirs)) for mine, theirs in zip(self, later, strict=True))
        )

    def split(self, times: Floats) -> Track:
        """The same motion, with an edge at each of some times within it."""
        edges = np.union1d(self.edges, times)
        return Track(edges, self.sample(edges), self.tags[self.pieces_at(edges)])
