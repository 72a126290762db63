"""What a run writes in its log."""

import itertools
import os
from collections.abc import Callable
from importlib.metadata import version

from armpace.core.clock import Clock
from armpace.core.constraints import Target
from armpace.errors import InputError
from armpace.io.logs.format import PHASE, Fields, finite, robot_fields
from armpace.io.logs.writer import LINE_BYTES, LogWriter
from armpace.links.config import LinkConfig
from armpace.links.link import Link
from armpace.planner.spec import MotionSpec
from armpace.robot import bare_robot
from armpace.supervisor.commands import Play, Request
from armpace.supervisor.events import Event, Listener, News, Replan, Summary, figures_of, message_of
from armpace.supervisor.journal.requests import END, request_fields, target_fields
from armpace.supervisor.journal.tape import Asked, Tape, TappedClock, TappedLink, TappedSource
from armpace.supervisor.loop import Source
from armpace.supervisor.motion.manager import Settings


def header_of(
    name: str, settings: Settings, link_config: LinkConfig, search: str, approach: bool, cluster: bool
) -> Fields:
    """All that a run is given but its waypoints."""
    spec = settings.spec
    robot = spec.robot or bare_robot(name, spec.limits)
    return {
        "armpace": version("armpace"),
        "robot": robot_fields(robot),
        "settings": {
            "lookahead": settings.lookahead,
            "max_deviation": finite(spec.deviation),
            "max_tool_speed": finite(spec.tool_speed),
            "search": search,
            "approach": approach,
            "slow_at": settings.slow_at,
            "cluster": cluster,
            "link": link_config.kind,
            "port": link_config.port if isinstance(link_config.port, str) else None,
            "baud": link_config.baud,
            **({"shortest_turn": True} if spec.shortest_turn else {}),
        },
    }


class Recorder:
    """Opens a log, and wraps a supervisor's clock, link, source and listener so that it can be replayed.

    It is also the inbox's observer, which is how it learns of each request.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        header: Fields,
        clock: Clock,
        spec: MotionSpec,
        part_bytes: float | None,
        on_failure: Callable[[InputError], object],
    ) -> None:
        self._path, self._spec = path, spec
        self._writer = LogWriter(path, header, clock.now, part_bytes, on_failure)
        self._tape, self._tickets = Tape(self._writer), itertools.count(1)
        self.clock = TappedClock(clock, self._tape)
        self._link: TappedLink | None = None
        self._warned = False

    @property
    def failure(self) -> InputError | None:
        """That the disk is full or faulty, once it has been found so."""
        return self._writer.failure

    def link(self, link: Link, start: Target) -> Link:
        """The link to use from here on, to an arm that should be at `start`."""
        self._link = tapped = TappedLink(link, self._writer, self._tape)
        fields = {
            "arm_time": tapped.latest,
            "capacity": link.capacity,
            "start": target_fields(start, self._spec),
        }
        self._writer.write("connected", fields)
        return tapped

    def source(self, source: Source) -> Source:
        return TappedSource(source, self._tape)

    def listener(self, listener: Listener) -> Listener:
        """The supervisor's listener, which is also told once if the log falls behind."""

        def tell(news: News) -> None:
            try:
                listener(news)
                if self._writer.trouble and not (self._warned or self.failure):
                    self._warned = True
                    listener(
                        f"The log {self._path} is falling behind: {self._writer.trouble}. The arm goes on."
                    )
            except BaseException as error:
                self._tape.note(Asked.LISTENER_FAILED, message_of(error))
                raise

        return tell

    def arrived(self, request: Request | None) -> int:
        ticket = next(self._tickets)
        if request is None:
            self._writer.write("arrival", {"id": ticket, "command": END})
        else:
            self._writer.write(
                "arrival", lambda: {"id": ticket, **request_fields(request, self._spec)}, _size(request)
            )
        return ticket

    def taken(self, ticket: int) -> None:
        self._writer.write("taken", {"id": ticket})

    def note(self, news: News) -> None:
        """Log what a listener is told."""
        if isinstance(news, str):
            self._writer.write("notice", {"message": news})
        elif isinstance(news, Event):
            fields = {"waypoint": news.waypoint, "position": news.position, "message": news.message}
            self._writer.write("event", {"event": news.kind, "arm_time": news.time, **fields})
        elif isinstance(news, Replan) and self._link is not None:
            self._writer.write("round", {"arm_time": self._link.latest, **_round_fields(news)})

    def close(self, summary: Summary | None, error: BaseException | None) -> tuple[int, str | None]:
        """Finish the log. Gives how many lines it lacks, and a notice if there is anything to say."""
        self._tape.flush()
        if summary is not None:
            figures = figures_of(summary)
            del figures["log_lines_lost"]  # not known until this line has been written
            self._writer.write("summary", figures)
        elif error is not None:
            self.note(f"The run ended before the arm was found at the start: {message_of(error)}")
        lost, why = self._writer.close(), self._writer.trouble or "a signal cut in"
        notice = f"The log {self._path} lacks {lost} lines: {why}." if lost else None
        return lost, notice


def _size(request: Request) -> int:
    """The memory that a request's line holds. A table is in memory anyway, and must not seem a backlog."""
    return 0 if isinstance(request, Target | Play) else LINE_BYTES


def _round_fields(replan: Replan) -> Fields:
    fields = {name: getattr(replan, name) for name in ("waypoint", "reached", "outcome", "budget", "slack")}
    return {**fields, "phases": [{key: getattr(phase, key) for key in PHASE} for phase in replan.phases]}
