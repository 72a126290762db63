"""Robot descriptions: built in, TOML, URDF and MoveIt's joint limits."""

from armpace.io.robots.loader import built_in_names, load_robot

__all__ = ["built_in_names", "load_robot"]
