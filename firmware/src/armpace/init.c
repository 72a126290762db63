/* Sharing out the memory. */
#include <math.h>

#include "../armpace.h"

#define MAX_CAPACITY 16384u /* pieces; with 64 joints, more would not go into 65,535 chunks */

static bool usable(const armpace_board *board, const armpace_memory *memory, const double *position)
{
    if (!board->counter || !board->counter_hz || !board->send || !board->window) return false;
    if (!board->lock != !board->unlock) return false;
    if (memory->joints < 1 || memory->joints > ARMPACE_MAX_JOINTS) return false;
    if (memory->capacity < 1 || memory->capacity > MAX_CAPACITY) return false;
    for (uint8_t joint = 0; joint < memory->joints; joint++)
        if (!isfinite(position[joint])) return false;
    return true;
}

/* The first or the second of the two plans. Each has a row of states for every piece, and one for rest. */
static armpace_plan empty_plan(const armpace_memory *memory, size_t which)
{
    armpace_state *held = memory->states + which * (memory->capacity + 1u) * memory->joints;
    return (armpace_plan){
        .spans = memory->spans + which * memory->capacity,
        .states = held + memory->joints,
        .held = held,
        .marks = memory->marks + which * ARMPACE_MARKS_PER_PIECE * memory->capacity,
        .capacity = memory->capacity,
        .joints = memory->joints,
    };
}

bool armpace_init(armpace_arm *arm, const armpace_board *board, const armpace_memory *memory,
                  const double *position)
{
    if (!usable(board, memory, position)) return false;
    const uint32_t joints = memory->joints;
    *arm = (armpace_arm){
        .board = board,
        .memory = memory,
        .queue = {.plans = {empty_plan(memory, 0), empty_plan(memory, 1)}, .current = &arm->queue.plans[0]},
        .reader = {.bytes = memory->request, .room = ARMPACE_REQUEST_BYTES(joints)},
        .max_bytes = ARMPACE_DATA_BYTES(joints, memory->capacity),
    };
    for (uint32_t joint = 0; joint < joints; joint++)
        arm->queue.current->held[joint] = armpace_resting(position[joint]);
    return true;
}
