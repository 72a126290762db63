"""The library's messages name Python keywords, as in `link="feetech"`. Here they become flags.

Every error and notice that a command shows passes through `with_flags`.
"""

import ast
import logging
import re
import shlex
from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand

from armpace.errors import LOG, ArmpaceError

KEYWORD = re.compile(r"`([a-z_][a-z0-9_]*)=([^`]*)`")  # its name, and any value as Python writes it
_RESPELT = {"locked": "lock", "xacro_args": "xacro_arg", "robot_or_limits": "robot"}  # a keyword's option
_ASSIGNMENTS = {"xacro_args": ":="}  # what joins a name to its value, if not "="

# Commands, innermost last. It is not per thread, since any thread may give a notice.
_running: list[Any] = []


class FlaggingCommand(TyperCommand):
    """A command whose errors and logged notices name its flags."""

    def invoke(self, ctx: Any) -> Any:
        _running.append(self)
        try:
            return super().invoke(ctx)
        except ArmpaceError as error:
            error.args = (with_flags(str(error)), *error.args[1:])
            raise
        finally:
            _running.pop()


def with_flags(message: str, command: Any = None) -> str:
    """The message as the running command shows it, or another. A keyword that it has no option for stays."""
    commands = [command] if command else _running[-1:]
    options = {it.name: it for one in commands for it in one.params if it.param_type_name == "option"}

    def rewritten(keyword: re.Match[str]) -> str:
        name, value = keyword.groups()
        option = options.get(_RESPELT.get(name, name))
        return keyword[0] if option is None else _as_typed(option, value, _ASSIGNMENTS.get(name, "="))

    return KEYWORD.sub(rewritten, message)


def _as_typed(option: Any, written: str, assignment: str) -> str:
    """What to type for a value that is written as in Python."""
    flag: str = max(option.opts, key=len)
    if written in ("False", "None"):
        return option.secondary_opts[0] if option.secondary_opts else f"no {flag}"
    if not written or option.is_flag:
        return flag
    return " ".join(f"{flag} {word}" for word in _words(written, assignment, option.multiple))


def _words(written: str, assignment: str, repeated: bool) -> Iterable[str]:
    """One for each time that the flag is given, quoted for a shell."""
    quoted = len(written) > 1 and written[0] == written[-1] in "'\""
    if quoted:  # not parsed: a heading may hold any character
        return [shlex.quote(written[1:-1])]
    try:
        value = ast.literal_eval(written)
    except (ValueError, SyntaxError):  # a placeholder
        return [written]
    if isinstance(value, dict):
        words = [f"{name}{assignment}{item}" for name, item in value.items()]
    elif isinstance(value, list | tuple):
        words = list(map(str, value)) if repeated else [",".join(map(str, value))]
    else:
        words = [written]
    return map(shlex.quote, words)


def _flag_notice(record: logging.LogRecord) -> bool:
    if _running:
        record.msg, record.args = with_flags(record.getMessage()), ()
    return True


LOG.addFilter(_flag_notice)
