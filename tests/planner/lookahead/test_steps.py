"""Steps are gathered into slices by their cost, and none is taken before its slice."""

from armpace.planner.lookahead.steps import run_steps, slice_steps


def steps(costs, taken):
    for cost in costs:
        yield lambda cost=cost: cost
        taken.append(cost)
    return "result"


def test_a_slice_takes_the_steps_that_fit_and_at_least_one():
    taken, slices = [], []
    for cost in slice_steps(steps([1, 2, 1, 9, 3, 2, 1], taken), 4):
        slices.append((cost, taken.copy()))
        taken.clear()
    assert slices == [(4, [1, 2, 1]), (9, [9]), (3, [3]), (3, [2, 1])] and not taken


def test_running_at_one_go_takes_every_step():
    taken = []
    assert run_steps(steps([1, 2], taken)) == "result" and taken == [1, 2]
