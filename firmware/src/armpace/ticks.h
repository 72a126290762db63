/* Ticks of a nanosecond that never wrap, from a hardware counter that does. */
#ifndef ARMPACE_TICKS_H
#define ARMPACE_TICKS_H

#include <stdint.h>

#define ARMPACE_TICKS_PER_SECOND 1000000000u

typedef struct {
    uint64_t ticks;
    uint32_t counter;   /* as last read */
    uint32_t remainder; /* of a tick, in parts of counter_hz; carried, so that rounding never adds up */
} armpace_clock;

/* The tick at a new reading of the counter, which must be read twice a wrap. It never runs backwards. */
uint64_t armpace_clock_read(armpace_clock *clock, uint32_t counter, uint32_t counter_hz);

double armpace_seconds(uint64_t ticks);

#endif
