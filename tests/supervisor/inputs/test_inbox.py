from concurrent.futures import ThreadPoolExecutor

from armpace.supervisor.commands import Override, Pause, Replace, Stop
from armpace.supervisor.inputs.inbox import BACKLOG, Inbox
from tests.machine import PATIENCE


def filled():
    inbox = Inbox()
    inbox.skip_start()
    assert [inbox.append([0.0], "", 0.0) for _ in range(BACKLOG + 1)] == [*range(1, BACKLOG + 1), None]
    return inbox


def test_a_full_inbox_makes_its_producer_wait_until_one_is_taken():
    inbox = filled()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(inbox.append, [1.0], "")
        assert (inbox.take(0.05, room=False), waiting.done()) == (None, False)
        assert (inbox.take(0.0, room=True).number, waiting.result(PATIENCE)) == (1, BACKLOG + 1)


def test_commands_overtake_items_a_stop_overtakes_all_and_only_the_newest_of_a_kind_is_kept():
    inbox = filled()
    for command in (Override(0.1), Pause(), Override(0.7)):
        inbox.post(command)
    assert inbox.take(0.0, True) == Override(0.7)
    inbox.post(Stop())
    assert [inbox.take(0.0, True) for _ in range(3)] == [Stop(), Pause(), None]
    assert (inbox.ended, inbox.append([0.0], "")) == (True, None)


def test_a_replacement_drops_what_came_before_it_and_not_what_comes_after():
    inbox = filled()
    assert inbox.replace([([1.0], "")]) == range(BACKLOG + 1, BACKLOG + 2)
    inbox.append([2.0], "")
    assert (type(inbox.take(0.0, True)), inbox.take(0.0, True).given, inbox.take(0.0, True)) == (
        Replace,
        [2.0],
        None,
    )
