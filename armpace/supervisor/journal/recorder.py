"""What a run writes in its log."""

import itertools
from collections.abc import Callable
from importlib.metadata import version

from armpace.core.clock import Clock
from armpace.core.constraints import Target
from armpace.errors import InputError
from armpace.io.logs.format import PHASE, Fields, finite, robot_fields
from armpace.io.logs.writer import LINE_BYTES, LogWriter
from armpace.io.text import MB
from armpace.links.link import Link
from armpace.robot import bare_robot
from armpace.supervisor.commands import Play, Request
from armpace.supervisor.events import Event, Listener, News, Replan, Summary, figures_of, message_of
from armpace.supervisor.journal.requests import END, request_fields, target_fields
from armpace.supervisor.journal.tape import Asked, Tape, TappedClock, TappedLink, TappedSource
from armpace.supervisor.loop import Source
from armpace.supervisor.options import Options


def _header(options: Options) -> Fields:
    """All that a run is given but its waypoints."""
    settings, spec, link_config = options.settings, options.settings.spec, options.link_config
    robot = spec.robot or bare_robot(options.name, spec.limits)
    return {
        "armpace": version("armpace"),
        "robot": robot_fields(robot),
        "settings": {
            "lookahead": settings.lookahead,
            "max_deviation": finite(spec.deviation),
            "max_tool_speed": finite(spec.tool_speed),
            "search": options.search,
            "approach": options.approach,
            "slow_at": settings.slow_at,
            "cluster": options.cluster is not None,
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
        self, path: str, options: Options, clock: Clock, on_failure: Callable[[InputError], object]
    ) -> None:
        self._path, self._spec = path, options.settings.spec
        part_bytes = options.log_size and options.log_size * MB
        self._writer = LogWriter(path, _header(options), clock.now, part_bytes, on_failure)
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
        fields = {"arm_time": tapped.latest, "capacity": link.capacity}
        self._writer.write("connected", {**fields, "start": target_fields(start, self._spec)})
        return tapped

    def source(self, source: Source) -> Source:
        return TappedSource(source, self._tape)

    def listener(self, listener: Listener) -> Listener:
        """The supervisor's listener, which is also told once if the log falls behind."""

        def tell(news: News) -> None:
            try:
                listener(news)
                if (trouble := self._writer.trouble) and not (self._warned or self.failure):
                    self._warned = True
                    listener(f"The log {self._path} is falling behind: {trouble}. The arm goes on.")
            except BaseException as error:
                self._tape.note(Asked.LISTENER_FAILED, message_of(error))
                raise

        return tell

    def arrived(self, request: Request | None) -> int:
        ticket = next(self._tickets)
        if request is None:
            self._writer.write("arrival", {"id": ticket, "command": END})
        else:
            # The memory that its line holds. A table is in memory anyway, and must not seem a backlog.
            size = 0 if isinstance(request, Target | Play) else LINE_BYTES
            self._writer.write("arrival", lambda: {"id": ticket, **request_fields(request, self._spec)}, size)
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


def _round_fields(replan: Replan) -> Fields:
    fields = {name: getattr(replan, name) for name in ("waypoint", "reached", "outcome", "budget", "slack")}
    return {**fields, "phases": [{key: getattr(phase, key) for key in PHASE} for phase in replan.phases]}
