#include "plan.h"

#include <string.h>

#include "ticks.h"

armpace_state armpace_advance(armpace_state state, double seconds)
{
    const double ramp = state.jerk * seconds;
    state.position += seconds * (state.velocity + seconds * (0.5 * state.acceleration + ramp * (1.0 / 6)));
    state.velocity += seconds * (state.acceleration + 0.5 * ramp);
    state.acceleration += ramp;
    return state;
}

armpace_state armpace_resting(double position)
{
    return (armpace_state){position, 0.0, 0.0, 0.0};
}

armpace_state *armpace_plan_row(const armpace_plan *plan, uint32_t piece)
{
    return plan->states + (size_t)piece * plan->joints;
}

uint32_t armpace_plan_before(const armpace_plan *plan, uint64_t tick)
{
    uint32_t low = 0, high = plan->piece_count;
    while (low < high) {
        const uint32_t middle = low + (high - low) / 2;
        if (plan->spans[middle].start < tick) low = middle + 1;
        else high = middle;
    }
    return low;
}

armpace_state armpace_plan_state(const armpace_plan *plan, uint32_t pieces, uint8_t joint, uint64_t tick)
{
    if (pieces == 0) return plan->held[joint];
    const armpace_span span = plan->spans[pieces - 1];
    const bool ended = tick > span.end;
    const double seconds = armpace_seconds((ended ? span.end : tick) - span.start);
    const armpace_state state = armpace_advance(armpace_plan_row(plan, pieces - 1)[joint], seconds);
    return ended ? armpace_resting(state.position) : state;
}

bool armpace_plan_add_piece(armpace_plan *plan, armpace_span span, const armpace_state *row)
{
    if (plan->piece_count == plan->capacity) return false;
    memcpy(armpace_plan_row(plan, plan->piece_count), row, plan->joints * sizeof *row);
    plan->spans[plan->piece_count++] = span;
    return true;
}

bool armpace_plan_add_mark(armpace_plan *plan, armpace_mark mark)
{
    armpace_mark *last = plan->mark_count ? &plan->marks[plan->mark_count - 1] : NULL;
    if (last && last->tick == mark.tick) {
        if (mark.reached > last->reached) last->reached = mark.reached;
        return true;
    }
    if (plan->mark_count == ARMPACE_MARKS_PER_PIECE * plan->capacity) return false;
    plan->marks[plan->mark_count++] = mark;
    return true;
}
