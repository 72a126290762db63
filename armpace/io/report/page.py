"""Putting the page together from its files and a report's content.

No text of the user's is put into markup. It travels in one block of JSON, and the scripts show it as text.
"""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

# They share one scope, since a page on disk may not import modules. Each uses only those before it.
SCRIPTS = (
    "base", "motion", "view", "plot", "charts", "pace", "phase", "run", "summary",
    "space", "meshes", "raster", "stage", "controls", "main",
)  # fmt: skip


def render_page(content: dict[str, Any]) -> str:
    """The whole page. Its policy lets the browser run this one script, and fetch nothing."""
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in SCRIPTS)
    style = _asset("page.css")
    policy = f"default-src 'none'; img-src data:; script-src {_digest(script)}; style-src {_digest(style)}"
    data = json.dumps(content, default=_packed, allow_nan=False, separators=(",", ":"))
    data = data.replace("<", r"\u003c")  # so that nothing in the block can end it or open a comment
    return Template(_asset("page.html")).substitute(policy=policy, style=style, script=script, data=data)


def _packed(array: object) -> dict[str, Any]:
    """An array as base64, a column after a column. Times keep all their digits, and other values seven."""
    if not isinstance(array, np.ndarray):
        raise TypeError(f"a report cannot hold {type(array).__name__}")
    if array.dtype.kind == "f":
        kind = "f8" if array.ndim == 1 else "f4"
    else:
        kind = "i1" if np.abs(array).max(initial=0) < 128 else "i4"
    text = base64.b64encode(array.astype(f"<{kind}").tobytes(order="F")).decode()
    return {"packed": kind, "columns": array.shape[1] if array.ndim == 2 else None, "bytes": text}


def _asset(name: str) -> str:
    return (files("armpace.io.report") / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
