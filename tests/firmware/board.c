/* A board for the tests: its serial line is a pseudo-terminal, and its time passes on command.
 *
 *     board TERMINAL COUNTER_HZ CAPACITY JOINTS POSITION... [LIMIT...]
 *
 * Commands come a line at a time. Each is answered with what the servo did meanwhile, and then "done" and the
 * number of bytes sent. Memory is allocated to the byte, so that the address sanitizer sees any overrun. */
#define _POSIX_C_SOURCE 200809L
#include <assert.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "armpace.h"

#define SECOND UINT64_C(1000000000)

static armpace_arm arm;
static armpace_board board;
static armpace_memory memory;
static armpace_state setpoints[ARMPACE_MAX_JOINTS];
static int terminal;
static size_t sent;
static bool locked;
static uint64_t now;      /* the true time, ns */
static uint64_t slowness; /* ns that pass after each look at the counter */
static uint32_t session, reached;

static uint32_t counter(void)
{
    assert(locked);
    const uint64_t count = now / SECOND * board.counter_hz + now % SECOND * board.counter_hz / SECOND;
    now += slowness;
    return (uint32_t)count;
}

static void send_frame(const uint8_t *bytes, size_t count)
{
    assert(!locked);
    const ssize_t written = write(terminal, bytes, count);
    assert(written == (ssize_t)count);
    sent += count;
}

static void lock(void)
{
    assert(!locked);
    locked = true;
}

static void unlock(void)
{
    assert(locked);
    locked = false;
}

static void print_setpoints(const char *event)
{
    printf("%s %" PRIu64, event, armpace_setpoints(&arm, setpoints));
    for (const armpace_state *s = setpoints; s < setpoints + memory.joints; s++)
        printf(" %a %a %a %a", s->position, s->velocity, s->acceleration, s->jerk);
    printf("\n");
}

/* The next tick at which a piece begins or ends or a mark falls, or 0 if none does. */
static uint64_t next_event(void)
{
    const armpace_plan *plan = arm.queue.current;
    const uint32_t begun = armpace_plan_before(plan, now + 1);
    uint64_t next = begun < plan->piece_count ? plan->spans[begun].start : 0;
    if (begun > 0 && plan->spans[begun - 1].end > now) next = plan->spans[begun - 1].end;
    for (const armpace_mark *mark = plan->marks; mark < plan->marks + plan->mark_count; mark++)
        if (mark->tick > now) return next && next < mark->tick ? next : mark->tick;
    return next;
}

static void print_events(void)
{
    const armpace_plan *plan = arm.queue.current;
    const uint32_t before = armpace_plan_before(plan, now);
    if (before > 0 && plan->spans[before - 1].end == now) printf("end %" PRIu64 "\n", now);
    if (before < plan->piece_count && plan->spans[before].start == now) print_setpoints("begin");
    if (session != arm.session) session = arm.session, reached = 0;
    for (const armpace_mark *mark = plan->marks; mark < plan->marks + plan->mark_count; mark++)
        if (mark->tick == now && mark->reached > reached) {
            printf("waypoints %" PRIu64 " %" PRIu32 "\n", now, mark->reached - reached);
            reached = mark->reached;
        }
}

/* Run the servo as seldom as the counter allows, and at every event. */
static void live_until(uint64_t tick)
{
    const uint64_t stride = SECOND * UINT32_MAX / board.counter_hz / 10 * 9;
    while (now < tick) {
        const uint64_t event = next_event(), stop = event && event < tick ? event : tick;
        while (stop > now + stride) now += stride, armpace_setpoints(&arm, setpoints);
        now = stop;
        armpace_setpoints(&arm, setpoints);
        if (now == event) print_events();
    }
}

static void receive(uint64_t count)
{
    uint8_t bytes[64];
    while (count > 0) {
        const ssize_t got = read(terminal, bytes, count < sizeof bytes ? count : sizeof bytes);
        assert(got > 0);
        armpace_receive(&arm, bytes, (size_t)got);
        count -= (uint64_t)got;
    }
}

static void finish(void)
{
    for (uint64_t event; (event = next_event());) live_until(event);
    armpace_queue_play(&arm.queue, now, memory.steps);
    printf("underruns %" PRIu32 "\n", arm.queue.counts.underruns);
}

static void obey(const char *command, uint64_t argument)
{
    if (!strcmp(command, "receive")) receive(argument);
    else if (!strcmp(command, "sample")) print_setpoints("sample");
    else if (!strcmp(command, "slow")) slowness = argument;
    else if (!strcmp(command, "back")) now -= argument;
    else if (!strcmp(command, "reset_link")) armpace_reset_link(&arm);
    else if (!strcmp(command, "fault")) armpace_report_fault(&arm);
    else if (!strcmp(command, "finish")) finish();
    else abort();
}

static armpace_memory allocate(uint8_t joints, uint32_t capacity)
{
    return (armpace_memory){
        .joints = joints,
        .capacity = capacity,
        .spans = malloc(2 * capacity * sizeof(armpace_span)),
        .states = malloc(2 * (capacity + 1) * joints * sizeof(armpace_state)),
        .marks = malloc(2 * ARMPACE_MARKS_PER_PIECE * capacity * sizeof(armpace_mark)),
        .scratch = malloc(2u * joints * sizeof(armpace_state)),
        .steps = malloc(joints * sizeof(armpace_steps)),
        .request = malloc(ARMPACE_REQUEST_BYTES(joints)),
        .data = malloc(ARMPACE_DATA_BYTES(joints, capacity)),
        .answer = malloc(ARMPACE_ANSWER_BYTES(joints)),
    };
}

int main(int count, char **words)
{
    static double position[ARMPACE_MAX_JOINTS];
    static armpace_limits limits[ARMPACE_MAX_JOINTS];
    assert(count > 5);
    terminal = open(words[1], O_RDWR | O_NOCTTY);
    board = (armpace_board){counter, (uint32_t)atol(words[2]), send_frame, lock, unlock, 8, 1000000, NULL};
    memory = allocate((uint8_t)atoi(words[4]), (uint32_t)atol(words[3]));
    words += 5;
    for (uint8_t joint = 0; joint < memory.joints; joint++) position[joint] = atof(*words++);
    for (armpace_limits *own = limits; *words; own++, words += 5) {
        *own =
            (armpace_limits){atof(words[0]), atof(words[1]), atof(words[2]), atof(words[3]), atof(words[4])};
        board.limits = limits;
    }
    if (!armpace_init(&arm, &board, &memory, position)) return 2;

    char command[16];
    uint64_t tick, argument;
    while (scanf("%15s %" SCNu64 " %" SCNu64, command, &tick, &argument) == 3) {
        sent = 0;
        live_until(tick);
        obey(command, argument);
        printf("done %zu\n", sent);
        fflush(stdout);
    }
    return 0;
}
