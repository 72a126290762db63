/* A plan: pieces of constant jerk and marks of waypoints, each in order of time. */
#ifndef ARMPACE_PLAN_H
#define ARMPACE_PLAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ARMPACE_MARKS_PER_PIECE 2u /* room for one at each end */

/* A build stops here if double is no wider than float, as on AVR: the arm would drift off the plan. */
typedef char armpace_needs_64_bit_doubles[sizeof(double) == 8 ? 1 : -1];

typedef struct {
    double position, velocity, acceleration, jerk;
} armpace_state;

typedef struct {
    uint64_t start, end; /* ticks */
} armpace_span;

/* By this tick, this many waypoints lie behind the arm. */
typedef struct {
    uint64_t tick;
    uint32_t reached;
} armpace_mark;

typedef struct {
    armpace_span *spans;
    armpace_state *states; /* for each piece, a row with the state in which each joint begins it */
    armpace_state *held;   /* where each joint stands until the first piece */
    armpace_mark *marks;
    uint32_t piece_count, mark_count;
    uint32_t capacity; /* pieces */
    uint8_t joints;
} armpace_plan;

armpace_state armpace_advance(armpace_state state, double seconds);

armpace_state armpace_resting(double position);

/* The row of `states` for a piece. */
armpace_state *armpace_plan_row(const armpace_plan *plan, uint32_t piece);

/* How many pieces begin before a tick. */
uint32_t armpace_plan_before(const armpace_plan *plan, uint64_t tick);

/* The state in which the first `pieces` pieces leave a joint at a tick, which is rest if they have ended. */
armpace_state armpace_plan_state(const armpace_plan *plan, uint32_t pieces, uint8_t joint, uint64_t tick);

/* Append a piece or a mark. False if there is no room. Marks on one tick become one. */
bool armpace_plan_add_piece(armpace_plan *plan, armpace_span span, const armpace_state *row);
bool armpace_plan_add_mark(armpace_plan *plan, armpace_mark mark);

#endif
