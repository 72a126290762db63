/* Requests and their answers. */
#include <math.h>
#include <string.h>

#include "replace.h"
#include "servo.h"

#define VERSION 1u
#define CHUNK_BYTES 240u
#define HALF_THE_SEQUENCES 128u

enum { IDENTIFY = 0x01, OPEN = 0x02, POLL = 0x03, CHUNK = 0x04 };
enum { IDENTITY = 0x81, STATUS = 0x82, ACK = 0x83, FAULT = 0x84 };
enum { IDENTIFY_SIZE = 1, OPEN_SIZE = 14, POLL_SIZE = 13, CHUNK_SIZE = 10 }; /* up to any tail */

typedef enum { SERVED = 0, UNKNOWN_SESSION = 1, STILL_MOVING = 2, UNSUITABLE = 3, HARDWARE = 4 } cause;

/* What is left to read of a payload whose length has been checked. */
typedef struct {
    const uint8_t *at;
    size_t left;
} fields;

static uint64_t take(fields *request, size_t count)
{
    const uint64_t value = armpace_little_endian(request->at, count);
    request->at += count;
    request->left -= count;
    return value;
}

/* Answers */

static armpace_frame_writer begin_answer(const armpace_arm *arm, uint8_t kind)
{
    armpace_frame_writer answer = armpace_frame_begin(arm->memory->answer);
    armpace_frame_put(&answer, kind, 1);
    return answer;
}

static void send_answer(const armpace_arm *arm, armpace_frame_writer *answer)
{
    arm->board->send(arm->memory->answer, armpace_frame_end(answer));
}

static void send_identity(const armpace_arm *arm)
{
    armpace_frame_writer answer = begin_answer(arm, IDENTITY);
    armpace_frame_put(&answer, VERSION, 1);
    armpace_frame_put(&answer, arm->memory->joints, 1);
    armpace_frame_put(&answer, arm->board->window, 1);
    armpace_frame_put(&answer, arm->memory->capacity, 4);
    armpace_frame_put(&answer, arm->max_bytes, 4);
    armpace_frame_put(&answer, arm->board->lead, 4);
    send_answer(arm, &answer);
}

static void send_status(const armpace_arm *arm, uint64_t stamp, uint64_t now)
{
    const armpace_queue *queue = &arm->queue;
    const armpace_plan *plan = queue->current;
    const uint32_t begun = armpace_plan_before(plan, now);
    armpace_frame_writer answer = begin_answer(arm, STATUS);
    armpace_frame_put(&answer, arm->session, 4);
    armpace_frame_put(&answer, stamp, 8);
    armpace_frame_put(&answer, now, 8);
    armpace_frame_put(&answer, armpace_queue_motion_time(queue, now), 8);
    armpace_frame_put(&answer, queue->counts.waypoints, 4);
    armpace_frame_put(&answer, arm->deadline_misses, 4);
    armpace_frame_put(&answer, queue->counts.underruns, 4);
    armpace_frame_put(&answer, armpace_queue_idle(queue), 1);
    for (uint8_t joint = 0; joint < plan->joints; joint++) {
        const double position = armpace_plan_state(plan, begun, joint, now).position;
        uint64_t bits;
        memcpy(&bits, &position, sizeof bits);
        armpace_frame_put(&answer, bits, 8);
    }
    send_answer(arm, &answer);
}

static void send_ack(const armpace_arm *arm, uint16_t number)
{
    armpace_frame_writer answer = begin_answer(arm, ACK);
    armpace_frame_put(&answer, arm->session, 4);
    armpace_frame_put(&answer, arm->incoming.sequence, 1);
    armpace_frame_put(&answer, number, 2);
    armpace_frame_put(&answer, arm->incoming.held, 2);
    armpace_frame_put(&answer, arm->incoming.ruling.verdict, 1);
    armpace_frame_put(&answer, arm->incoming.ruling.joint, 1);
    send_answer(arm, &answer);
}

static void send_fault(const armpace_arm *arm, uint32_t session, cause why)
{
    armpace_frame_writer answer = begin_answer(arm, FAULT);
    armpace_frame_put(&answer, session, 4);
    armpace_frame_put(&answer, why, 1);
    send_answer(arm, &answer);
}

/* Open */

/* A joint's limits, from the three rows of floats that end an Open. */
static armpace_limits offered_limits(const uint8_t *rows, uint8_t joints, uint8_t joint)
{
    float rates[3];
    for (size_t row = 0; row < 3; row++) {
        const uint32_t bits = (uint32_t)armpace_little_endian(rows + 4 * (row * joints + joint), 4);
        memcpy(&rates[row], &bits, sizeof bits);
    }
    return (armpace_limits){.velocity = rates[0], .acceleration = rates[1], .jerk = rates[2]};
}

static bool no_higher(double offered, double own)
{
    return offered <= (double)(float)own; /* the host's was rounded to a float too */
}

static bool suitable(armpace_limits offered, const armpace_limits *own)
{
    const bool sound = offered.velocity >= 0.0 && isfinite(offered.velocity) && offered.acceleration >= 0.0 &&
                       isfinite(offered.acceleration) && offered.jerk >= 0.0;
    return sound && (!own || (no_higher(offered.velocity, own->velocity) &&
                              no_higher(offered.acceleration, own->acceleration) &&
                              no_higher(offered.jerk, own->jerk)));
}

static cause open_session(armpace_arm *arm, uint32_t session, fields request)
{
    const uint8_t joints = arm->memory->joints;
    const armpace_limits *own = arm->board->limits;
    take(&request, 8); /* the stamp */
    if (take(&request, 1) != VERSION || request.left != 12u * joints) return UNSUITABLE;
    for (uint8_t joint = 0; joint < joints; joint++)
        if (!suitable(offered_limits(request.at, joints, joint), own ? &own[joint] : NULL)) return UNSUITABLE;
    if (!armpace_queue_idle(&arm->queue)) return STILL_MOVING;

    for (uint8_t joint = 0; joint < joints; joint++) {
        const armpace_limits limits = offered_limits(request.at, joints, joint);
        arm->memory->steps[joint] = armpace_allowed_steps(limits.velocity, limits.acceleration, limits.jerk);
    }
    arm->session = session;
    arm->in_session = true;
    arm->deadline_misses = 0;
    arm->queue.counts = (armpace_counts){.moved = false};
    arm->incoming = (armpace_incoming){.ruling = {ARMPACE_MALFORMED, 0}};
    return SERVED;
}

/* Chunk */

static armpace_ruling decide(armpace_arm *arm, uint64_t now)
{
    if (arm->incoming.size > arm->max_bytes) return (armpace_ruling){ARMPACE_TOO_LARGE, 0};
    const armpace_board *board = arm->board;
    const armpace_memory *memory = arm->memory;
    armpace_decoder decoder =
        armpace_decode_begin(memory->data, arm->incoming.size, memory->joints, memory->scratch);
    const uint64_t start = decoder.span.start;
    armpace_plan *draft = armpace_queue_draft(&arm->queue, start);
    armpace_ruling ruling = armpace_replace(draft, &decoder, now + board->lead, memory->steps, board->limits);
    if (ruling.verdict == ARMPACE_ACCEPTED && !armpace_adopt_before(arm, draft, start))
        ruling.verdict = ARMPACE_LATE;
    if (ruling.verdict == ARMPACE_LATE) arm->deadline_misses++;
    return ruling;
}

static void take_chunk(armpace_arm *arm, fields request, uint64_t now)
{
    armpace_incoming *incoming = &arm->incoming;
    const uint8_t sequence = (uint8_t)take(&request, 1);
    const uint16_t number = (uint16_t)take(&request, 2), total = (uint16_t)take(&request, 2);
    const uint8_t ahead = (uint8_t)(sequence - incoming->sequence);
    if (ahead >= HALF_THE_SEQUENCES) return; /* a stray copy from an earlier replacement */
    if (ahead > 0) *incoming = (armpace_incoming){.sequence = sequence, .ruling = {ARMPACE_PENDING, 0}};
    if (incoming->ruling.verdict == ARMPACE_PENDING && number == incoming->held) {
        const bool fits = request.left <= arm->max_bytes - incoming->size;
        if (fits) memcpy(arm->memory->data + incoming->size, request.at, request.left);
        incoming->size += (uint32_t)request.left;
        if (++incoming->held >= total || !fits) incoming->ruling = decide(arm, now);
    }
    send_ack(arm, number);
}

/* Any request */

static bool has_its_length(uint8_t kind, size_t size)
{
    switch (kind) {
    case IDENTIFY: return size == IDENTIFY_SIZE;
    case OPEN: return size >= OPEN_SIZE;
    case POLL: return size == POLL_SIZE;
    case CHUNK: return size >= CHUNK_SIZE && size <= CHUNK_SIZE + CHUNK_BYTES;
    default: return false;
    }
}

static cause admit(armpace_arm *arm, uint8_t kind, uint32_t session, fields request)
{
    if (arm->faulty) return HARDWARE;
    if (arm->in_session && session == arm->session) return SERVED;
    return kind == OPEN ? open_session(arm, session, request) : UNKNOWN_SESSION;
}

static void serve(armpace_arm *arm, fields request)
{
    if (!has_its_length(request.at[0], request.left)) return;
    const uint8_t kind = (uint8_t)take(&request, 1);
    if (kind == IDENTIFY) {
        send_identity(arm);
        return;
    }
    const uint64_t now = armpace_now(arm);
    armpace_queue_play(&arm->queue, now, arm->memory->steps);
    const uint32_t session = (uint32_t)take(&request, 4);
    const cause why = admit(arm, kind, session, request);
    if (why != SERVED) send_fault(arm, session, why);
    else if (kind == CHUNK) take_chunk(arm, request, now);
    else send_status(arm, take(&request, 8), now);
}

void armpace_receive(armpace_arm *arm, const uint8_t *bytes, size_t count)
{
    for (size_t at = 0; at < count; at++) {
        const size_t size = armpace_frame_read(&arm->reader, bytes[at]);
        if (size > 0) serve(arm, (fields){arm->reader.bytes, size});
    }
}

void armpace_reset_link(armpace_arm *arm)
{
    arm->in_session = false;
    arm->reader.size = 0;
}

void armpace_report_fault(armpace_arm *arm)
{
    arm->faulty = true;
}
