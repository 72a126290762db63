/* The queue: the plan in force, a draft of the next, and the count of what has been played.
 *
 * The plan in force is never written to. A replacement is built and checked in the draft, and takes effect by
 * a change of one pointer, so the servo loop sees all of it or none, however slow the processor. */
#ifndef ARMPACE_QUEUE_H
#define ARMPACE_QUEUE_H

#include "check.h"
#include "plan.h"

/* Since the session began. */
typedef struct {
    bool moved;          /* a piece has been played to its end */
    armpace_span motion; /* from the start of the first such piece to the end of the last */
    uint32_t waypoints, underruns;
} armpace_counts;

typedef struct {
    armpace_plan plans[2];
    armpace_plan *volatile current;
    uint32_t pieces_played, marks_passed; /* of the current plan */
    armpace_counts counts;
} armpace_queue;

/* Count all that has been played by a tick. `steps` says what passes for rest. */
void armpace_queue_play(armpace_queue *queue, uint64_t now, const armpace_steps *steps);

/* Whether no piece or mark lies ahead. */
bool armpace_queue_idle(const armpace_queue *queue);

/* Ticks from the start of the session's first piece to now, or to the end of its last if none is playing. */
uint64_t armpace_queue_motion_time(const armpace_queue *queue, uint64_t now);

/* Fill the draft with what is still to be played before `start`, and return it. */
armpace_plan *armpace_queue_draft(armpace_queue *queue, uint64_t start);

/* Put the draft in force. */
void armpace_queue_adopt(armpace_queue *queue, armpace_plan *draft);

#endif
