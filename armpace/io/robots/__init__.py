"""Robot descriptions."""

from armpace.io.robots.loader import load_robot

__all__ = ["load_robot"]
