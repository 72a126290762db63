/* Whether motion joins, stops and keeps the arm's own limits, to the resolution of the protocol. */
#ifndef ARMPACE_CHECK_H
#define ARMPACE_CHECK_H

#include "plan.h"

typedef enum {
    ARMPACE_PENDING = 0,
    ARMPACE_ACCEPTED = 1,
    ARMPACE_LATE = 2,
    ARMPACE_DOES_NOT_JOIN = 3,
    ARMPACE_DOES_NOT_STOP = 4,
    ARMPACE_TOO_LARGE = 5,
    ARMPACE_MALFORMED = 6,
    ARMPACE_BEYOND_LIMITS = 7
} armpace_verdict;

typedef struct {
    armpace_verdict verdict;
    uint8_t joint; /* at fault, where the verdict concerns one */
} armpace_ruling;

/* Of one joint. INFINITY, with its sign, stands for none. */
typedef struct {
    double position_min, position_max, velocity, acceleration, jerk;
} armpace_limits;

/* The most that one joint's state may step where pieces meet. */
typedef struct {
    double position, velocity, acceleration;
} armpace_steps;

armpace_steps armpace_allowed_steps(double velocity_limit, double acceleration_limit, double jerk_limit);

/* Whether a row of states, at a tick, continues the first `pieces` pieces of a plan. */
armpace_ruling armpace_check_join(const armpace_plan *plan, uint32_t pieces, uint64_t tick,
                                  const armpace_state *row, const armpace_steps *steps);

/* Whether a row of states is at rest. */
armpace_ruling armpace_check_rest(const armpace_state *row, uint8_t joints, const armpace_steps *steps);

/* Whether the first `pieces` pieces of a plan, which are one or more, end at rest. */
armpace_ruling armpace_check_stop(const armpace_plan *plan, uint32_t pieces, const armpace_steps *steps);

/* Whether the pieces from `first` on keep the limits at every instant. */
armpace_ruling armpace_check_limits(const armpace_plan *plan, uint32_t first, const armpace_limits *limits,
                                    const armpace_steps *steps);

#endif
