#include "ticks.h"

/* A counter made of a timer and an interrupt reads a millisecond low if the interrupt is kept waiting. Taken
 * for a whole wrap, that would throw the setpoints to the end of the plan. */
#define STEP_BACK_DIVISOR 100u /* of a second: the clock waits out a step back of up to 10 ms */

uint64_t armpace_clock_read(armpace_clock *clock, uint32_t counter, uint32_t counter_hz)
{
    const uint32_t behind = clock->counter - counter;
    if (behind <= counter_hz / STEP_BACK_DIVISOR) return clock->ticks;
    const uint32_t elapsed = counter - clock->counter; /* modulo 2^32, and so right across a wrap */
    const uint64_t scaled = (uint64_t)elapsed * ARMPACE_TICKS_PER_SECOND + clock->remainder;
    clock->counter = counter;
    clock->ticks += scaled / counter_hz;
    clock->remainder = (uint32_t)(scaled % counter_hz);
    return clock->ticks;
}

double armpace_seconds(uint64_t ticks)
{
    return (double)ticks / ARMPACE_TICKS_PER_SECOND;
}
