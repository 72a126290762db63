"""The motion that a generator is on: held as it was solved, or under a state machine."""

import math
from dataclasses import replace

import numpy as np

from armpace.core.constraints import Target, constraints_of
from armpace.core.piecewise import standing_at
from armpace.errors import ArmpaceError, InputError
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.direct import quickest_stop, stop_in_any_case
from armpace.planner.feasibility import pieces_are_feasible
from armpace.planner.otg import motions
from armpace.planner.otg.jogging import write_jog
from armpace.planner.otg.profile import sample
from armpace.planner.otg.solver import write_move
from armpace.planner.override.redirect import Redirection, halting, intercept, jog_from, meet, move_from
from armpace.planner.targets import own_payload, parse_waypoint
from armpace.supervisor.commands import (
    Append,
    Follow,
    GoalCommand,
    Jog,
    MoveTo,
    Pause,
    Play,
    Replace,
    SpeedCommand,
    SpeedOverride,
)
from armpace.supervisor.generator.executor import SlicedExecutor
from armpace.supervisor.generator.held import HeldMotion
from armpace.supervisor.generator.stepped import SteppedMachine, Unfinished, all_solved
from armpace.supervisor.motion.goals import JOG_HORIZON, STALE, GoalTracker, TargetState
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.motion.retarget import ROUNDS_A_PIECE
from armpace.supervisor.validation import require_passable

FOR_EVER = 1e9  # s that a jog with no timeout lasts, if only the joint limits bear on it: thirty years
REFINE_AFTER = 0.01  # s that a move which torque has slowed must stand, before it is worth optimising


class GeneratedMotion:
    """Takes commands that have been validated. One that raises has changed nothing.

    Args:
        settings: How to plan.
        state: The arm's, shape (3, joints). It stops from there.
        carrying: Has its payload.
        period: Seconds of a cycle.
        budget: Seconds of planning in a cycle.

    Attributes:
        state: At the present time. It is overwritten in each cycle.
        machine: The state machine, while there is one. The held motion is then out of use.
        goal: Where to put the target of `move_plainly`, shape (3, joints).
        plain: Whether that may be tried: only the joint limits bear on a motion, and there is no machine.
    """

    def __init__(
        self, settings: Settings, state: Floats, carrying: Target, period: float, budget: float
    ) -> None:
        self.state, self.speed = state, SpeedOverride()
        self.machine: SteppedMachine | None = None
        self._overloaded = False  # whether no stop from the state that was given keeps torque and tool speed
        self._held_until = math.inf  # the cycle from which a machine is needed
        self._period, self._budget, self._carrying, self._tracker = period, budget, carrying, GoalTracker()
        self._cycle = self._reached = 0
        self._use(settings)
        self._begin_anew()

    def advance(self, copy: Floats) -> float:
        """Move on by a cycle, write the state there into `copy` too, and give the time."""
        cycle = self._cycle + 1
        if cycle < self._held_until:
            held = self._held
            sample(held.profiles, (cycle - held.began) * self._period, self.state, copy)
        else:
            if self.machine is not None:  # or else building it is all the work that this cycle can take
                self.machine.work()
            self._supervised().advance(cycle, self.state, copy)
        self._cycle = cycle
        return cycle * self._period

    @property
    def time(self) -> float:
        return self._cycle * self._period

    @property
    def remaining(self) -> float:
        if self.machine is not None:
            return self.machine.remaining
        return max(self._held.arrival - self._elapsed, self._period * self._tracking)

    @property
    def reached(self) -> int:
        if self.machine is not None:
            return self.machine.reached or self._reached
        return self._held.number if self._held.number and not self.remaining else self._reached

    @property
    def moving(self) -> bool:
        if self.machine is not None:
            return self.machine.moving
        scratch = np.empty_like(self.state)
        return sample(self._held.profiles, self._elapsed, scratch, scratch)

    @property
    def recovering(self) -> bool:
        """Whether it is beyond a limit or bound to pass one. Torque is tried only after a given state."""
        if not motions.is_viable(self.state, self._table):
            return True
        if self._overloaded:
            self._overloaded = quickest_stop(self.state, constraints_of(self.origin()), self.spec) is None
        return self._overloaded

    @property
    def slowed(self) -> bool:
        if self.machine is not None:
            return self.machine.slowed
        return (plan := self._held.plan) is not None and (plan.speed < 1 or plan.stops_first)

    @property
    def error(self) -> ArmpaceError | None:
        error = self.machine and self.machine.error
        return error if error is None or isinstance(error, ArmpaceError) else ArmpaceError(repr(error))

    def origin(self) -> Target:
        """Where the arm is, and what it carries."""
        payload = (self.machine.origin() if self.machine else self._carrying).next_payload
        return Target(self.state[0].copy(), payload, payload, tool_speed=self.spec.tool_speed)

    def last_target(self) -> Target:
        """Where the arm will rest when all is done, as far as that is known."""
        return self._running_machine().last_target()

    # Straight from the solver, for the commands that come in every cycle.

    def move_plainly(self, least: float, number: int) -> int:
        """Go to `goal`. Gives this number, or that of the same move if it is under way, or 0 if it cannot."""
        spare, held = self._spare, self._held
        if self.goal.tobytes() == held.goal.tobytes() and self._is_under_way(least):
            return held.number
        spare.arrival = write_move(spare.profiles, self.state, self.goal, self._table, least, True, True)
        if spare.arrival == math.inf:
            return 0
        spare.number, spare.min_duration, spare.plan, spare.other = number, least, None, None
        self._swap(math.inf)
        return number

    def jog_plainly(self, jog: Jog) -> bool:
        spare, lasting = self._spare, min(max(jog.time + jog.timeout - self.time, 0.0), FOR_EVER)
        spare.arrival = write_jog(spare.profiles, self.state, jog.velocity, self._table, lasting, True)
        if spare.arrival < math.inf:
            spare.number, spare.plan, spare.other = 0, None, jog
            self._swap(math.inf)
        return spare.arrival < math.inf

    # Commands that take the place of all that is pending.

    def move(self, command: MoveTo) -> int:
        """Gives what `move_plainly` does."""
        target = parse_waypoint(command.given, self.origin(), self.spec, command.what)
        command, goal = replace(command, given=target.position), np.vstack((target.position, command.rates))
        same = self.machine is None and np.array_equal(goal, self._held.goal)
        if same and self._is_under_way(command.min_duration):
            return self._held.number
        if command.rates.any():
            require_passable(goal, command.what, self.spec)
        plan = self._move_from(self.state, target, command)
        # If there is no way from here, the machine stops the arm first.
        if plan is None and self._move_from(standing_at(self.state[0]), target, command) is None:
            raise InputError(f"found no way to {command.what} that keeps the limits on torque and tool speed")
        refinable = plan is not None and plan.window.dynamics_active and plan.fixed < plan.window.duration
        self._obey(command, plan, REFINE_AFTER if refinable else math.inf)
        return command.number

    def jog(self, jog: Jog) -> None:
        """Torque and tool speed are checked only some way ahead, so with them the machine renews a jog."""
        if not self._may_hold():
            return self._obey(jog, None)
        if self._kinematic and self.jog_plainly(jog):
            return None
        left = max(jog.time + jog.timeout - self.time, 0.0)
        plan = jog_from(self.state, jog.velocity, min(left, JOG_HORIZON), self.origin(), self.spec)
        return self._obey(jog, plan, JOG_HORIZON / 2 if left > JOG_HORIZON else math.inf)

    def follow(self, command: Follow) -> None:
        """When no more updates come, the machine takes the arm to where the target was last seen."""
        target = parse_waypoint(command.given, self.origin(), self.spec, command.what)
        command, target = replace(command, given=target.position), target._replace(counts_as_waypoint=False)
        self._tracker.update(command, target)
        seen, plan = self._tracker.due(self.time, last=False, wanted=False), None
        if self._may_hold() and command.time == self.time and isinstance(seen, TargetState):
            shortest = ROUNDS_A_PIECE * max(seen.interval, self._period)
            plan = intercept(self.state, target, seen.velocity, shortest, self.spec)
            plan = plan or meet(self.state, constraints_of(target), target, seen.velocity, self.spec)
        self._obey(command, plan, math.inf if seen is None or seen.final else STALE)

    def stop(self) -> None:
        origin = self.origin()
        stopping = quickest_stop(self.state, constraints_of(origin), self.spec) if self._may_hold() else None
        if stopping is None:
            self.replace([])
        else:
            self._obey(None, halting(stopping, origin))

    def replace(self, items: list[Append]) -> None:
        origin, stopping = self.origin(), motions.stop(self.state, self._table)
        if stopping is not None:  # they must be possible from where the arm would rest
            origin = origin._replace(position=stopping.states[-1, 0])
        items, seconds = all_solved(items, origin, self.spec)
        self._machine_to_redirect().command(Replace(tuple(items)), seconds)

    # Other commands.

    def add(self, item: Append | Play, seconds: float) -> None:
        self._running_machine().add(item, seconds)

    def change_speed(self, command: SpeedCommand) -> None:
        slows = command.paused if isinstance(command, Pause) else command.fraction < 1
        if slows or self.machine is not None:
            self._supervised().command(command)

    def plan_again(self, state: Floats, settings: Settings) -> None:
        """Give all that is pending once more, from a state and with settings that may be new."""
        held, remaining = self._held, self.remaining
        if self.plain and settings is self.settings and held.number and remaining:
            before, self.state, self.goal[:], number = self.state, state, held.goal, held.number
            held.number = 0  # or else it would count as under way
            if self.move_plainly(min(held.min_duration, remaining), number):
                return
            self.state, held.number = before, number
        pending, origin = self._unfinished(), self.origin()
        if any(isinstance(request, Play) for request in pending):
            raise InputError("a trajectory that is being played cannot be planned again; call stop() first")
        if np.array_equal(origin.payload, own_payload(self.spec)):
            origin = origin._replace(next_payload=own_payload(settings.spec))
        unchanged = vars(self).copy()
        try:
            self.state, self._carrying, self._reached, self.machine = state, origin, self.reached, None
            self._use(settings)
            self._give_again(pending, self._begin_anew(), remaining)
        except InputError:
            vars(self).update(unchanged)
            raise

    def _unfinished(self) -> list[Unfinished]:
        if self.error is not None or not (self.moving or self.remaining):
            return []
        if self.machine is not None:
            return self.machine.unfinished
        command = self._held.command
        return [] if command is None or (isinstance(command, MoveTo) and not self.remaining) else [command]

    def _give_again(self, pending: list[Unfinished], at_override: bool, remaining: float) -> None:
        items, limits = [request for request in pending if isinstance(request, Append)], self.spec.limits
        match pending[0] if pending else None:
            case MoveTo() as move:
                self.move(replace(move, min_duration=min(move.min_duration, remaining)))
            case Jog() as jog:
                self.jog(replace(jog, velocity=jog.velocity.clip(limits.velocity_min, limits.velocity)))
            case Follow() as follow:
                self.follow(follow)
            case Append() if at_override:
                return self.replace(items)
        if items:
            for item, seconds in zip(*all_solved(items, self.last_target(), self.spec), strict=True):
                self.add(item, seconds)

    # Switching.

    def _use(self, settings: Settings) -> None:
        self.settings, self.spec, self._table = settings, settings.spec, settings.spec.limits.table
        self._executor = SlicedExecutor(self.spec, self._budget, self._period)
        self._kinematic = not self.spec.torque_limited and self.spec.tool_speed == math.inf
        self._plain_spec = self._kinematic and self.spec.turns is None and self.spec.deviation == math.inf

    def _begin_anew(self) -> bool:
        """Stop from the present state, whatever that is. False if it is too fast to do so at the override."""
        origin, rate = self.origin(), self.speed.rate
        stopping, keeps_torque = stop_in_any_case(self.state, origin, self.spec)
        self._held, self._spare = HeldMotion(self.state.shape[1]), HeldMotion(self.state.shape[1])
        self._spare.take(plan := halting(stopping, origin), None)
        self._swap(math.inf)
        self._overloaded = not keeps_torque
        if 0 < rate < 1 and (faster := self._stop_as_planned(rate, origin)) is not None:
            self._hand_over(faster, self._cycle, rate)
            return True
        if rate < 1:
            self._hand_over(plan, self._cycle, 1.0)
        return rate in (0, 1)

    def _stop_as_planned(self, rate: float, origin: Target) -> Redirection | None:
        """A plan at full speed that stops from the present state when it is played at a rate, if any does."""
        state, constraints = self.state / rate ** np.arange(3)[:, None], constraints_of(origin)
        if not motions.is_viable(state, self._table):
            return None
        stopping = quickest_stop(state, constraints, self.spec)
        if stopping is None or not pieces_are_feasible(*stopping.stretched(1 / rate), constraints, self.spec):
            return None
        return halting(stopping, origin)

    @property
    def _elapsed(self) -> float:
        return (self._cycle - self._held.began) * self._period

    @property
    def _tracking(self) -> bool:
        """Whether the held motion is after a target that moves, and so ends beyond it."""
        return self._held_until < math.inf and isinstance(self._held.other, Follow)

    def _is_under_way(self, least: float) -> bool:
        """Whether the arm is on a move with this least duration."""
        held = self._held
        return bool(held.number and held.min_duration == least and self._elapsed < held.arrival)

    def _move_from(self, state: Floats, target: Target, move: MoveTo) -> Redirection | None:
        return move_from(state, constraints_of(target), target, move.rates, move.min_duration, self.spec)

    def _may_hold(self) -> bool:
        """Whether the arm may leave its motion at once, for one at full speed."""
        return self.speed.rate == 1 and not (self.machine and self.machine.confined)

    def _obey(self, command: GoalCommand | None, plan: Redirection | None, seconds: float = math.inf) -> None:
        """Hold a plan for so long at most, if there is one and that may be, or else ask the machine."""
        if plan is not None and self._may_hold():
            self._spare.take(plan, command)
            self._swap(self._cycle + seconds / self._period + 1)
        elif command is not None:
            self._machine_to_redirect().command(command)

    def _swap(self, until: float) -> None:
        """Begin the motion in the spare buffer. A machine is to take it over at a cycle."""
        held, spare = self._held, self._spare
        if self.machine is not None:
            self._reached, self._carrying, self.machine = self.reached, self.origin(), None
        elif held.number and (self._cycle - held.began) * self._period >= held.arrival:
            self._reached = held.number
        spare.began, self._held, self._spare, self._held_until = self._cycle, spare, held, until
        self.goal, self.plain = held.goal, self._plain_spec

    def _running_machine(self) -> SteppedMachine:
        if (error := self.error) is not None:
            raise error
        if self.machine is not None and self.machine.spent:
            self._begin_anew()
        return self._supervised()

    def _machine_to_redirect(self) -> SteppedMachine:
        """A machine for a command that drops all that is pending, a fault included."""
        if self.machine is not None and (self.machine.spent or self.error is not None):
            self._begin_anew()
        return self._supervised(renewing=False)

    def _supervised(self, renewing: bool = True) -> SteppedMachine:
        """The machine, which first takes over the held motion if need be, and goes on `renewing` that."""
        if self.machine is not None:
            return self.machine
        held, origin, began = self._held, self.origin(), self._held.began
        command, plan = held.command if self.moving or self._tracking else None, held.plan
        if plan is None and isinstance(command, MoveTo):  # the solver finds the same motion again
            plan = self._move_from(held.start, origin._replace(position=held.goal[0].copy()), command)
        if plan is None or not self.moving:
            plan, began = halting(stop_in_any_case(self.state, origin, self.spec)[0], origin), self._cycle
        machine = self._hand_over(plan, began, 1.0, command if isinstance(command, MoveTo) else None)
        if renewing and isinstance(command, Follow | Jog):
            machine.command(command, at_once=held.plan is None)
        return machine

    def _hand_over(
        self, plan: Redirection, began: int, rate: float, move: MoveTo | None = None
    ) -> SteppedMachine:
        machine = SteppedMachine(
            self.settings, self._executor, self._period, self.speed, self.origin(), began
        )
        machine.take_over(plan, move, rate, self._cycle)
        self._reached, self.machine, self._held_until, self.plain = self.reached, machine, 0, False
        return machine
