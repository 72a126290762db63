/* The pieces of an encoded replacement, one at a time. */
#ifndef ARMPACE_DECODE_H
#define ARMPACE_DECODE_H

#include "plan.h"

typedef struct {
    const uint8_t *at, *end;
    bool malformed;
    uint8_t joints;
    uint32_t count;     /* of the pieces read */
    armpace_span span;  /* of the last of them; before the first, both ends are the replacement's start */
    armpace_state *row; /* the state in which each joint begins it */
    armpace_state *next_row;
    uint32_t reached; /* waypoints behind the arm at its end */
    bool marked;      /* whether it passes any */
} armpace_decoder;

/* Read the header. `scratch` has room for two rows of states. */
armpace_decoder armpace_decode_begin(const uint8_t *data, size_t size, uint8_t joints,
                                     armpace_state *scratch);

/* Read one more piece. False once the data has ended or has proved malformed. */
bool armpace_decode_piece(armpace_decoder *decoder);

#endif
