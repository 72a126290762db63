/* The arm's side of the segment protocol, version 1: see docs/firmware.md and docs/protocol.md.
 *
 * Feed it the serial line with armpace_receive, and ask armpace_setpoints where the joints should be.
 * Units are SI and radians. A tick is a nanosecond. */
#ifndef ARMPACE_H
#define ARMPACE_H

#include "armpace/check.h"
#include "armpace/frame.h"
#include "armpace/queue.h"
#include "armpace/ticks.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ARMPACE_MAX_JOINTS 64

/* What a board provides. */
typedef struct {
    uint32_t (*counter)(void); /* free-running, and wrapping from 2^32 - 1 to 0 */
    uint32_t counter_hz;
    void (*send)(const uint8_t *bytes, size_t count); /* one whole frame, to the host */
    void (*lock)(void);   /* keeps armpace_setpoints and armpace_receive apart; NULL if one loop calls both */
    void (*unlock)(void); /* the two are never nested */
    uint8_t window;       /* frames of 258 bytes that the serial receive buffer holds */
    uint32_t lead;        /* ticks that it takes to check a replacement, and one servo cycle */
    const armpace_limits *limits; /* the arm's own, one for each joint; NULL to trust the host's */
} armpace_board;

/* All the memory that depends on the size of the arm. Declare it with ARMPACE_MEMORY. */
typedef struct {
    uint8_t joints;
    uint32_t capacity; /* pieces */
    armpace_span *spans;
    armpace_state *states;
    armpace_mark *marks;
    armpace_state *scratch; /* for the decoder */
    armpace_steps *steps;   /* for each joint, by the limits of the session */
    uint8_t *request, *data, *answer;
} armpace_memory;

#define ARMPACE_REQUEST_BYTES(joints) (22u + 12u * (joints) > 256u ? 22u + 12u * (joints) : 256u)
#define ARMPACE_DATA_BYTES(joints, capacity) (64u + (capacity) * (8u + 12u * (joints)))
#define ARMPACE_ANSWER_BYTES(joints) (52u + 8u * (joints)) /* a Status, framed */

#define ARMPACE_MEMORY(name, joints, capacity)                                                      \
    static armpace_span name##_spans[2 * (capacity)];                                               \
    static armpace_state name##_states[2 * ((capacity) + 1) * (joints)];                            \
    static armpace_mark name##_marks[2 * ARMPACE_MARKS_PER_PIECE * (capacity)];                     \
    static armpace_state name##_scratch[2 * (joints)];                                              \
    static armpace_steps name##_steps[joints];                                                      \
    static uint8_t name##_request[ARMPACE_REQUEST_BYTES(joints)];                                   \
    static uint8_t name##_data[ARMPACE_DATA_BYTES(joints, capacity)];                               \
    static uint8_t name##_answer[ARMPACE_ANSWER_BYTES(joints)];                                     \
    static const armpace_memory name = {joints,       capacity,       name##_spans, name##_states,  \
                                        name##_marks, name##_scratch, name##_steps, name##_request, \
                                        name##_data,  name##_answer}

/* The latest replacement. Its verdict is kept, to be repeated if the host did not hear it. */
typedef struct {
    uint8_t sequence;
    uint16_t held; /* chunks */
    uint32_t size; /* bytes; past the end of the buffer they are counted and not kept */
    armpace_ruling ruling;
} armpace_incoming;

/* One arm. Its fields are private. */
typedef struct {
    const armpace_board *board;
    const armpace_memory *memory;
    armpace_clock clock;
    armpace_queue queue;
    armpace_frame_reader reader;
    armpace_incoming incoming;
    uint32_t max_bytes;
    uint32_t session;
    uint32_t deadline_misses;
    bool in_session;
    volatile bool faulty;
} armpace_arm;

/* Start at rest at `position`, which has a value for each joint. `board` and `memory` must outlive the
 * arm. False if the board lacks something, a size is out of range, or a position is not finite. */
bool armpace_init(armpace_arm *arm, const armpace_board *board, const armpace_memory *memory,
                  const double *position);

/* Take in bytes from the host, in any portions, and answer each request that they complete. */
void armpace_receive(armpace_arm *arm, const uint8_t *bytes, size_t count);

/* Fill in the state that each joint should have now, and return the tick. It may interrupt armpace_receive.
 * Call it at least twice for each wrap of the counter. */
uint64_t armpace_setpoints(armpace_arm *arm, armpace_state *setpoints);

/* Forget the host and all that it had half sent, but play the queue to its end. This is the way to recover
 * from trouble on the serial side, since resetting the board would drop the queue in mid-motion. */
void armpace_reset_link(armpace_arm *arm);

/* Tell every host, until armpace_init, that the arm cannot follow its queue. Safe from an interrupt. */
void armpace_report_fault(armpace_arm *arm);

#ifdef __cplusplus
}
#endif
#endif
