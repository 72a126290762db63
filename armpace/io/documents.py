"""JSON and TOML, with a limit on nesting and no key given twice, and the version of a stored format."""

import json
import re
import reprlib
import tomllib
from collections import Counter
from typing import Any

from armpace.errors import InputError
from armpace.io.text import as_ascii

DEEPEST = 32  # levels; a MoveIt message, the deepest that is read, has seven
TOO_DEEP = f"it is nested too deeply, by more than {DEEPEST} levels"
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*[\w"'-]+[ \t]*){{{DEEPEST}}}""")  # costs tomllib its length squared
_STRING = r'"(?:[^"\\\n]|\\.)*+"'
# Each first matches what must be left as it is, and then, as a group, what is to be mended.
_JSON_PASTED = re.compile(rf"{_STRING}|([^\x00-\x7f])")
_TOML_PASTED = re.compile(rf"""{_STRING}|'[^'\n]*+'|#.*|([^\x00-\x7f])""")
_TRAILING_COMMA = re.compile(rf"{_STRING}|[\[{{,]\s*+,|(,)(?=\s*+(?:[\]}}]|\Z))")
_TYPESET = dict.fromkeys("\xa0\u2007\u2009\u200b\u202f\u3000", " ") | dict.fromkeys("\u201c\u201d", '"')


def parse_json(text: str, **hooks: Any) -> Any:
    """The value that the text holds. Unless a hook of `json.loads` refuses NaN, the caller must."""
    try:
        try:
            return _shallow(json.loads(text, object_pairs_hook=_unrepeated, **hooks))
        except json.JSONDecodeError:
            text = _retyped(text, _JSON_PASTED)
            text = _TRAILING_COMMA.sub(lambda found: " " if found[1] else found[0], text)
            return _shallow(json.loads(text, object_pairs_hook=_unrepeated, **hooks))
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if "\n" in text else ""
        raise InputError(f"this is not JSON: {error.msg}, at {line}column {error.colno}") from None
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("it holds a number with thousands of digits") from None


def parse_toml(text: str) -> dict[str, Any]:
    """The tables that the text holds."""
    if _LONG_KEY.search(text):
        raise InputError(TOO_DEEP)
    try:
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            document = tomllib.loads(_retyped(text, _TOML_PASTED))
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{_toml_hint(text, str(error))}") from None
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    _shallow(document)
    return document


def require_version(version: object, latest: int) -> None:
    """Refuse a file from a newer armpace. Do this first, since its new keys would look like misspellings."""
    if type(version) is not int or version < 1:
        raise InputError(f"the version must be a whole number from 1; got {reprlib.repr(version)}")
    if version > latest:
        raise InputError(
            f"the file is version {version} and this armpace reads up to {latest}; upgrade armpace"
        )


def _retyped(text: str, pasted: re.Pattern[str]) -> str:
    """With ASCII for what a web page or a word processor has put in its place, outside of strings."""
    return pasted.sub(
        lambda found: _TYPESET.get(found[1], as_ascii(found[1])) if found[1] else found[0], text
    )


def _toml_hint(text: str, complaint: str) -> str:
    """tomllib gives only a position, so show the line."""
    if (found := re.search(r"at line (\d+)", complaint)) is None:
        return ""
    line = text.split("\n")[int(found[1]) - 1].strip()
    twice = "; is a key given twice?" if "overwrite" in complaint else ""
    return f", in {line[:80]!r}{twice}"


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(values := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"a key is given twice: {key!r}")
    return values


def _shallow(document: Any) -> Any:
    level: list[Any] = [[document]]
    for _ in range(DEEPEST + 1):
        level = [
            item
            for holder in level
            for item in (holder.values() if isinstance(holder, dict) else holder)
            if isinstance(item, list | dict)
        ]
        if not level:
            return document
    raise InputError(TOO_DEEP)
