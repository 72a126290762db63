"""Online trajectory generation: the least time from any state to any state. docs/otg.md has the mathematics.

Each module builds on those before it. Most deal with one joint.

    joint         a joint's state and limits, and their symmetries
    profile       its pieces of constant jerk
    merging       all joints' pieces on common breakpoints
    shape         change velocity, cruise, change velocity: the form of nearly every profile
    reach         the positions that it can reach in a given time, and so the least time to one of them
    synchronise   a profile that takes a given time
    braking       stopping short of a position limit, and recovery from beyond any limit
    bounded       a profile that takes a given time within the position limits
    rest_to_rest  the closed form, on a straight line where that can be
    jogging       all joints together, to a velocity or to rest
    solver        all joints together, to a state
    motions       those two for Python, as pieces
"""
