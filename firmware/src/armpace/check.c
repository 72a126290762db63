#include "check.h"

#include <float.h>
#include <math.h>

#include "ticks.h"

#define POSITION_RESOLUTION 1e-6               /* rad */
#define VELOCITY_RESOLUTION 2e-5               /* rad/s */
#define ACCELERATION_RESOLUTION 1e-3           /* rad/s^2 */
#define TIME_RESOLUTION 1e-8                   /* s */
#define JERK_SLACK (1.0 + (double)FLT_EPSILON) /* a host's limit passes for ours if they are one float */

/* Which quantity is out, if any. A verdict names the first joint that has the lowest. */
typedef enum { POSITION, VELOCITY, ACCELERATION, NONE } quantity;

typedef struct {
    quantity lowest;
    uint8_t joint;
} finding;

armpace_steps armpace_allowed_steps(double velocity_limit, double acceleration_limit, double jerk_limit)
{
    return (armpace_steps){
        .position = POSITION_RESOLUTION + TIME_RESOLUTION * velocity_limit,
        .velocity = VELOCITY_RESOLUTION + TIME_RESOLUTION * acceleration_limit,
        .acceleration = ACCELERATION_RESOLUTION + TIME_RESOLUTION * jerk_limit,
    };
}

/* Every comparison here fails for a NaN. */
static bool within(double value, double bound)
{
    return fabs(value) <= bound;
}

static void compare(finding *found, uint8_t joint, armpace_state from, armpace_state to, armpace_steps steps)
{
    const quantity out = !within(to.position - from.position, steps.position)               ? POSITION
                         : !within(to.velocity - from.velocity, steps.velocity)             ? VELOCITY
                         : !within(to.acceleration - from.acceleration, steps.acceleration) ? ACCELERATION
                                                                                            : NONE;
    if (out < found->lowest) *found = (finding){out, joint};
}

static armpace_ruling rule(finding found, armpace_verdict otherwise)
{
    return (armpace_ruling){found.lowest == NONE ? ARMPACE_ACCEPTED : otherwise, found.joint};
}

armpace_ruling armpace_check_join(const armpace_plan *plan, uint32_t pieces, uint64_t tick,
                                  const armpace_state *row, const armpace_steps *steps)
{
    finding found = {NONE, 0};
    for (uint8_t joint = 0; joint < plan->joints; joint++)
        compare(&found, joint, armpace_plan_state(plan, pieces, joint, tick), row[joint], steps[joint]);
    return rule(found, ARMPACE_DOES_NOT_JOIN);
}

armpace_ruling armpace_check_rest(const armpace_state *row, uint8_t joints, const armpace_steps *steps)
{
    finding found = {NONE, 0};
    for (uint8_t joint = 0; joint < joints; joint++)
        compare(&found, joint, row[joint], armpace_resting(row[joint].position), steps[joint]);
    return rule(found, ARMPACE_DOES_NOT_STOP);
}

armpace_ruling armpace_check_stop(const armpace_plan *plan, uint32_t pieces, const armpace_steps *steps)
{
    finding found = {NONE, 0};
    for (uint8_t joint = 0; joint < plan->joints; joint++) {
        const armpace_state last = armpace_plan_state(plan, pieces, joint, plan->spans[pieces - 1].end);
        compare(&found, joint, last, armpace_resting(last.position), steps[joint]);
    }
    return rule(found, ARMPACE_DOES_NOT_STOP);
}

static bool state_keeps(armpace_state state, const armpace_limits *limits, armpace_steps steps)
{
    return state.position >= limits->position_min - steps.position &&
           state.position <= limits->position_max + steps.position &&
           within(state.velocity, limits->velocity + steps.velocity) &&
           within(state.acceleration, limits->acceleration + ACCELERATION_RESOLUTION) &&
           within(state.jerk, limits->jerk * JERK_SLACK);
}

/* Extremes lie at the ends, where acceleration is zero, and where velocity is. */
static bool piece_keeps(armpace_state state, double seconds, const armpace_limits *limits,
                        armpace_steps steps)
{
    const double v = state.velocity, a = state.acceleration, j = state.jerk;
    double times[5] = {0.0, seconds};
    size_t count = 2;
    if (j != 0.0) times[count++] = -a / j;
    const double discriminant = a * a - 2.0 * j * v;
    if (discriminant > 0.0) {
        const double sum = -(a + copysign(sqrt(discriminant), a)); /* the form that does not cancel */
        times[count++] = 2.0 * v / sum;
        if (j != 0.0) times[count++] = sum / j;
    }
    while (count--) {
        const bool inside = times[count] >= 0.0 && times[count] <= seconds;
        if (inside && !state_keeps(armpace_advance(state, times[count]), limits, steps)) return false;
    }
    return true;
}

armpace_ruling armpace_check_limits(const armpace_plan *plan, uint32_t first, const armpace_limits *limits,
                                    const armpace_steps *steps)
{
    for (uint32_t piece = first; piece < plan->piece_count; piece++) {
        const double seconds = armpace_seconds(plan->spans[piece].end - plan->spans[piece].start);
        for (uint8_t joint = 0; joint < plan->joints; joint++)
            if (!piece_keeps(armpace_plan_row(plan, piece)[joint], seconds, &limits[joint], steps[joint]))
                return (armpace_ruling){ARMPACE_BEYOND_LIMITS, joint};
    }
    return (armpace_ruling){ARMPACE_ACCEPTED, 0};
}
