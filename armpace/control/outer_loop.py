"""Dahl's choice of the path acceleration in each period (Dahl 1989, §3.2 and 4.1).

In his symbols, rate is ṡ, push is s̈, speed is v_n, slope is a_n and scale is gamma.
"""

from armpace.numerics.arrays import Floats, Floats1D
from armpace.numerics.jit import leaf, leaf_kernel

ALGORITHMS = ("none", "clip", "coast", "adapt", "weigh")
_NONE, _CLIP, _COAST, _ADAPT, _WEIGH = range(len(ALGORITHMS))
# Entries of the settings. The first is an index into ALGORITHMS, and the last is the highest speed asked for.
_ALGORITHM, _ALPHA, _BETA, _ADAPTATION, _RECOVERY, _PERIOD, _FASTEST = range(7)

LEAST_SCALE = 0.2  # it leaves 4 % of the inertial torque; to aim lower would only make recovery endless
CRAWL = 0.01  # a rate below which the lag says nothing about the load


@leaf_kernel
def choose_push(
    settings: Floats1D,
    rate: float,
    learnt: float,
    allowed: float,
    profile: tuple[float, float],
    kinematic: tuple[float, float, float],
    bounds: tuple[float, float],
) -> tuple[float, float, float]:
    """The push for this period, the scale that it aims for, and the scale learnt by its end.

    Args:
        settings: As laid out above.
        rate: The present one.
        learnt: Algorithm 2's scale so far.
        allowed: A rate to stay below, for what lies ahead.
        profile: The speed asked for here, and its slope.
        kinematic: The least and greatest push for the acceleration limits, and that of constant path speed.
        bounds: The least and greatest push for the torque limits.
    """
    (speed, slope), (softest, hardest, coasting), (least, greatest) = profile, kinematic, bounds
    scale = min(learnt, max(allowed / speed, LEAST_SCALE)) if speed > allowed else learnt
    push = min(max(_wish(settings, rate, scale, speed, slope), softest), hardest)
    if settings[_ALGORITHM] == _COAST and not least <= coasting <= greatest:
        push = coasting
    elif settings[_ALGORITHM] != _NONE and least <= greatest:
        push = min(max(push, least), greatest)
    # Never backwards, and never faster than asked: the plan's velocity limits depend on it.
    push = min(max(push, -rate / settings[_PERIOD]), (settings[_FASTEST] - rate) / settings[_PERIOD])
    if settings[_ALGORITHM] >= _ADAPT:
        learnt = _learn(settings, rate, scale * speed, learnt)
    return push, scale, learnt


@leaf
def _wish(settings: Floats, rate: float, scale: float, speed: float, slope: float) -> float:
    """The push that brings the rate to the scaled profile (3.19 and 3.21)."""
    aim = scale * speed
    # An arm that is already too slow brakes in proportion. Braking in full, it would stop short for good.
    share = rate / speed if slope < 0 and rate < aim else scale
    return float(settings[_BETA] * share * share * slope + settings[_ALPHA] / 2 * (aim * aim - rate * rate))


@leaf
def _learn(settings: Floats, rate: float, aim: float, learnt: float) -> float:
    """Algorithm 2's scale a period later (3.22)."""
    lag = max(aim - rate, 0.0) if rate > CRAWL else 0.0
    change = settings[_RECOVERY] * rate * (1 - learnt) - settings[_ADAPTATION] * lag
    return float(min(max(learnt + settings[_PERIOD] * change, LEAST_SCALE), 1.0))
