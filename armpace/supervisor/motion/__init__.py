"""The motion state machine. Nothing here has a thread, a link or a wall clock, and nothing waits.

From the top down, each module uses only those after it:

    state_machine   what each request does in each mode
    modes           the modes, and the table of transitions
    manager         each way of changing the plan, made of the next three
    start           making up for an arm that was found only near its start
    retarget        leaving the plan for other waypoints or a goal
    replan          optimising the plan against its deadline
    goals           the newest moving target, state or velocity, and when to plan for it
    speed           playing the plan at the rate that is wanted, and stopping
    committed       what the arm holds; all that is sent passes through it
    reporter        events and the summary
    ledger          progress through the waypoints
    port            the arm, as all of these see it
"""
