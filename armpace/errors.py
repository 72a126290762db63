"""Every error that armpace raises on purpose."""


class ArmpaceError(Exception):
    """Base of every error raised on purpose. Its message is meant for the user."""


class InputError(ArmpaceError, ValueError):
    """An argument or a file is malformed."""


class LimitError(InputError):
    """No motion within the limits can do what was asked.

    Attributes:
        joint: Index of the joint, from 0. Messages count from 1.
        quantity: The limit at fault: "position", "velocity", "acceleration" or "jerk".
        value: What the joint would reach.
        bound: The limit that it would pass.
    """

    def __init__(self, message: str, joint: int, quantity: str, value: float, bound: float) -> None:
        super().__init__(message, joint, quantity, value, bound)  # all of them, so that it pickles
        self.joint = joint
        self.quantity = quantity
        self.value = value
        self.bound = bound

    def __str__(self) -> str:
        return str(self.args[0])


class LinkError(ArmpaceError):
    """The arm cannot be reached, or has reported a fault."""


class ClusterError(ArmpaceError):
    """Ray cannot be started or joined, or its actors do not answer."""
