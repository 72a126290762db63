#include "servo.h"

/* Take the lock, and return the tick. */
static uint64_t enter(armpace_arm *arm)
{
    const armpace_board *board = arm->board;
    if (board->lock) board->lock();
    return armpace_clock_read(&arm->clock, board->counter(), board->counter_hz);
}

static void leave(const armpace_arm *arm)
{
    if (arm->board->unlock) arm->board->unlock();
}

uint64_t armpace_now(armpace_arm *arm)
{
    const uint64_t now = enter(arm);
    leave(arm);
    return now;
}

bool armpace_adopt_before(armpace_arm *arm, armpace_plan *draft, uint64_t start)
{
    const bool in_time = enter(arm) <= start;
    if (in_time) armpace_queue_adopt(&arm->queue, draft);
    leave(arm);
    return in_time;
}

uint64_t armpace_setpoints(armpace_arm *arm, armpace_state *setpoints)
{
    const uint64_t now = enter(arm);
    const armpace_plan *plan = arm->queue.current;
    const uint32_t begun = armpace_plan_before(plan, now + 1);
    for (uint8_t joint = 0; joint < plan->joints; joint++)
        setpoints[joint] = armpace_plan_state(plan, begun, joint, now);
    leave(arm);
    return now;
}
