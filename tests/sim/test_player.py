import weakref

import numpy as np

from armpace.links.segment.decoder import decode
from armpace.links.segment.encoder import encode
from armpace.sim.player import Player
from tests.links.motions import window
from tests.sim.exchange import DATA, LIMITS, MOVE


def test_running_out_while_moving_counts_as_an_underrun():
    player = Player(np.zeros(2))
    player.replace(decode(encode(1.0, window(MOVE, 0.0, 4)[0], 0, LIMITS.jerk), 2))
    player.play_until(2 * 10**9)
    assert player.underruns == 1


def test_a_played_piece_does_not_keep_its_whole_replacement_in_memory():
    player, replacement = Player(np.zeros(2)), decode(DATA, 2)
    states = weakref.ref(replacement.pieces[0].state.base)
    player.replace(replacement)
    del replacement
    player.abandon(1_001_000_000)
    assert (len(player.played), states() is None) == (1, True)
