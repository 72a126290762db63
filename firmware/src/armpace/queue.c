#include "queue.h"

static bool runs_out_moving(const armpace_plan *plan, uint32_t piece, const armpace_steps *steps)
{
    const bool followed =
        piece + 1 < plan->piece_count && plan->spans[piece + 1].start == plan->spans[piece].end;
    return !followed && armpace_check_stop(plan, piece + 1, steps).verdict != ARMPACE_ACCEPTED;
}

void armpace_queue_play(armpace_queue *queue, uint64_t now, const armpace_steps *steps)
{
    const armpace_plan *plan = queue->current;
    armpace_counts *counts = &queue->counts;
    for (; queue->pieces_played < plan->piece_count; queue->pieces_played++) {
        const armpace_span span = plan->spans[queue->pieces_played];
        if (span.end > now) break;
        if (!counts->moved) counts->motion.start = span.start;
        counts->moved = true;
        counts->motion.end = span.end;
        if (runs_out_moving(plan, queue->pieces_played, steps)) counts->underruns++;
    }
    for (; queue->marks_passed < plan->mark_count; queue->marks_passed++) {
        const armpace_mark mark = plan->marks[queue->marks_passed];
        if (mark.tick > now) break;
        if (mark.reached > counts->waypoints) counts->waypoints = mark.reached;
    }
}

bool armpace_queue_idle(const armpace_queue *queue)
{
    const armpace_plan *plan = queue->current;
    return queue->pieces_played == plan->piece_count && queue->marks_passed == plan->mark_count;
}

uint64_t armpace_queue_motion_time(const armpace_queue *queue, uint64_t now)
{
    const armpace_plan *plan = queue->current;
    const armpace_counts *counts = &queue->counts;
    const uint32_t next = queue->pieces_played;
    if (next == plan->piece_count || plan->spans[next].start > now)
        return counts->motion.end - counts->motion.start;
    return now - (counts->moved ? counts->motion.start : plan->spans[next].start);
}

armpace_plan *armpace_queue_draft(armpace_queue *queue, uint64_t start)
{
    const armpace_plan *plan = queue->current;
    armpace_plan *draft = &queue->plans[plan == &queue->plans[0]];
    draft->piece_count = draft->mark_count = 0;
    for (uint8_t joint = 0; joint < plan->joints; joint++)
        draft->held[joint] = armpace_plan_state(plan, queue->pieces_played, joint, UINT64_MAX);
    /* These came from a plan of the same size, so there is room for them. */
    for (uint32_t piece = queue->pieces_played; piece < plan->piece_count; piece++) {
        armpace_span span = plan->spans[piece];
        if (span.start >= start) break;
        if (span.end > start) span.end = start;
        armpace_plan_add_piece(draft, span, armpace_plan_row(plan, piece));
    }
    for (uint32_t mark = queue->marks_passed; mark < plan->mark_count && plan->marks[mark].tick <= start;
         mark++)
        armpace_plan_add_mark(draft, plan->marks[mark]);
    return draft;
}

void armpace_queue_adopt(armpace_queue *queue, armpace_plan *draft)
{
    queue->pieces_played = queue->marks_passed = 0;
    queue->current = draft;
}
