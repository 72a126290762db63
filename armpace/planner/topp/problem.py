"""One leg of a path as every method sees it, and the words for why it cannot be timed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from armpace.numerics.arrays import Flags, Floats, Ints
from armpace.planner.topp import basis
from armpace.planner.topp.basis import Basis, End
from armpace.planner.topp.ceiling import fastest
from armpace.planner.topp.cells import U0, U1, X0, X1, S, Table, appraise, durations, power_use
from armpace.planner.topp.demands import Demands
from armpace.planner.topp.gauge import ask
from armpace.planner.topp.grid import Stations
from armpace.planner.topp.table import Limit, tighten

MARGIN = 1.0005  # times as fast that the user's test must also allow, for what lies between the edges
SHORT = 1e-8  # share of x, at an end or next to it, by which rounding may leave the end's x short


class Stuck(Exception):
    """A leg cannot be timed. `retime` knows where the leg lies, and makes a `LimitError` of this."""

    def __init__(self, cell: int, limit: Limit, value: float, why: str) -> None:
        super().__init__(why)
        self.cell, self.limit, self.value = cell, limit, value


@dataclass(frozen=True)
class Problem:
    """Find the cheapest profile that keeps to the table, from one end to the other.

    `cells.py` explains profiles, x and u. `limits` says what each of the table's rows stands for.
    """

    demands: Demands
    stations: Stations
    table: Table
    limits: list[Limit]
    start: End
    end: End
    slopes: Floats  # the rise of u across each cell, where acceleration may jump
    lags: Floats  # roughly the seconds in each cell
    caution: Floats  # the factor by which each cell's caps have been lowered

    @cached_property
    def basis(self) -> Basis:
        """The profiles to choose from."""
        if self.demands.smooth:
            return basis.smooth(self.table.widths, self.start, self.end)
        return basis.stepped(self.table.widths, self.slopes, self.start, self.end)

    @cached_property
    def ceiling(self) -> Floats:
        """The greatest x at each edge that the caps and rows allow, whatever else is asked.

        Raises:
            Stuck: They allow none.
        """
        wanted = [np.inf if end.x is None else np.sqrt(end.x) for end in (self.start, self.end)]
        speeds, cell = fastest(self.table, self.slopes, self.lags, *wanted)
        if cell >= 0:
            raise self.overloaded(cell, "the arm cannot be carried against gravity at any speed")
        for side, beside, speed in ((0, 1, wanted[0]), (-1, -2, wanted[1])):
            if speed == np.inf:
                continue
            if speed**2 - speeds[side] ** 2 > SHORT * max(speed, speeds[beside]) ** 2:
                raise self._too_fast(side, speeds, speed)
            speeds[side] = speed
        return speeds**2

    @property
    def rests(self) -> bool:
        """Whether it is from rest to rest, and so can be slowed as a whole."""
        return not (self.start.x or self.end.x)

    def through(self, x: Floats) -> Floats:
        """The profile with these values at the edges, where acceleration may jump."""
        return basis.crossings(self.table.widths, self.slopes, x[:-1], x[1:])

    def shaped_like(self, profile: Floats) -> "Problem":
        """The problem with its cells' slopes and lags taken from a solution."""
        widths = self.table.widths
        return replace(self, slopes=basis.slopes_of(widths, profile), lags=durations(widths, profile))

    def tightened(self, factors: Floats) -> "Problem":
        """The problem with lower limits, by factors as for `tighten`."""
        return replace(self, table=tighten(self.table, factors), caution=self.caution * factors[0])

    def costs(self, crossings: Floats, cells: Ints | None = None) -> Floats:
        """The cost of each crossing of these cells, or of a profile's; infinite if it is forbidden."""
        cells = np.arange(len(crossings)) if cells is None else cells
        uses, _, costs = appraise(self.table, cells, crossings)
        sound = uses <= 1
        if self.demands.allowed is not None and sound.any():
            sound[sound] = self._allows(cells[sound], crossings[sound])
        return np.where(sound, costs, np.inf)

    def overloaded(self, cell: int, why: str) -> Stuck:
        """The limit that standing in a cell strains most."""
        holding = np.abs(self.table.rows[cell, :, S]).max(axis=0)
        limit = self.limits[1 + int(np.argmax(holding))]
        return Stuck(cell, limit, holding.max() * limit.bound, why)

    def stuck_on(self, profile: Floats, why: str) -> Stuck:
        """The worst fault in a profile."""
        uses = appraise(self.table, np.arange(len(profile)), profile)[0]
        if uses.max() <= 1 and (refused := np.isinf(self.costs(profile))).any():
            return Stuck(int(np.argmax(refused)), Limit("allowed", -1, np.nan), np.nan, why)
        worst = self._blame(int(np.argmax(uses)), profile, why)
        reached = f", and the last one tried reaches {worst.value:.4g}" if np.isfinite(worst.value) else ""
        return Stuck(worst.cell, worst.limit, worst.value, why + reached)

    def require_rest(self, side: int) -> None:
        """Refuse an end, 0 or -1, at which the arm cannot stand still."""
        cell = side % len(self.slopes)
        if self.demands.strained and np.abs(self.table.rows[side, side, S]).max() > 1:
            raise self.overloaded(cell, "the arm cannot be held at rest against gravity")
        for supply, limit in enumerate(self.limits[self._first_supply :]):
            if (use := power_use(self.table, cell, -side, supply, 0.0, 0.0)[0]) > 1:
                watts = use * limit.bound
                raise Stuck(cell, limit, watts, f"holding the arm still takes {watts:.4g} W")

    @property
    def _first_supply(self) -> int:
        """The supplies are the last of the limits."""
        return len(self.limits) - len(self.table.supplies)

    def _blame(self, cell: int, profile: Floats, why: str, beyond: float = 1.0) -> Stuck:
        """The limit that a profile uses most in a cell. What was asked would use `beyond` times that."""
        (use,), (row,), _ = appraise(self.table, np.array([cell]), profile[cell : cell + 1])
        limit, spec = self.limits[row], self.demands.spec
        if row == 0:
            paces = np.abs(self.stations.tangent[cell] / spec.limits.velocity).max(axis=0)
            joint = int(np.argmax(paces))
            limit = Limit("velocity", joint, spec.limits.velocity[joint])
            if paces[joint] ** 2 * self.table.caps[cell].min() < 0.99:
                limit = Limit("tool speed", -1, spec.tool_speed)
        elif (supply := row - self._first_supply) >= 0:
            ends = enumerate(profile[cell].reshape(2, 2))
            uses = [power_use(self.table, cell, end, supply, np.sqrt(x), u)[0] for end, (x, u) in ends]
            if max(uses, key=abs) < 0:  # the arm gives back too much
                limit = limit._replace(bound=self.table.supplies[supply, 0])
        return Stuck(cell, limit, use * beyond * limit.bound, why)

    def _too_fast(self, side: int, speeds: Floats, wanted: float) -> Stuck:
        size = float(np.linalg.norm(self.stations.tangent[side, side]))
        which = "end" if side else "start"
        why = f"the {which} speed is {wanted * size:.6g} and can be at most {speeds[side] * size:.6g}"
        return self._blame(
            side % len(self.slopes), self.through(speeds**2), why, wanted / (speeds[side] or 1.0)
        )

    def _allows(self, cells: Ints, crossings: Floats) -> Flags:
        """Each end's rates are also tried at the other end's place, in case the answer changes on the way."""
        assert self.demands.allowed is not None
        position, tangent, bend = (values[cells][:, ::2] for values in self.stations[1:4])
        x, u = crossings[:, [X0, X1], None], crossings[:, [U0, U1], None]
        velocity, acceleration = tangent * np.sqrt(x), tangent * u + bend * x
        faster = MARGIN * self.caution[cells, None, None]
        given = np.zeros((len(cells), 2, 1), bool)  # a moving end cannot be any slower
        given[:, 0, 0], given[:, 1, 0] = cells == 0, cells == len(self.slopes) - 1
        motion = np.array(
            (
                (position, position[:, ::-1]),
                (velocity, velocity * np.where(given, 1.0, faster)),
                (acceleration, acceleration * faster**2),
            )
        )
        return np.asarray(ask(self.demands.allowed, motion).all(axis=(0, 2)))
