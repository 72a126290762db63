import weakref

import numpy as np

from armpace.links.segment.encoder import encode
from armpace.sim.decoder import decode
from armpace.sim.motion_queue import MotionQueue
from tests.links.motions import window
from tests.sim.exchange import DATA, LIMITS, MOVE


def test_running_out_while_moving_counts_as_an_underrun():
    queue = MotionQueue(np.zeros(2))
    queue.replace(decode(encode(1.0, window(MOVE, 0.0, 4)[0], 0, LIMITS.jerk), 2))
    queue.play_until(2 * 10**9)
    assert queue.underruns == 1


def test_a_played_piece_does_not_keep_its_whole_replacement_in_memory():
    queue, replacement = MotionQueue(np.zeros(2)), decode(DATA, 2)
    states = weakref.ref(replacement.pieces[0].state.base)
    queue.replace(replacement)
    pieces = len(replacement.pieces)
    del replacement
    queue.play_until(10 * 10**9)
    assert (len(queue.played), states() is None) == (pieces, True)
