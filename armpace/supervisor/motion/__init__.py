"""The motion state machine. Nothing here has a thread, a link or a wall clock, and nothing waits.

From the top down, each module uses only those after it:

    state_machine   the modes, the table of transitions, and what each request does
    manager         each way of changing the plan, made of the next two
    retarget        leaving the plan for other waypoints or a moving target
    replan          optimising the plan against its deadline
    speed           playing the plan at the rate that is wanted, and stopping
    committed       what the arm holds; all that is sent passes through it
    reporter        events and the summary
    ledger          progress through the waypoints
    port            the arm, as all of these see it
"""
