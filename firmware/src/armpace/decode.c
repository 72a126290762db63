#include "decode.h"

#include <math.h>

#include "ticks.h"

#define LAST_TICK ((uint64_t)INT64_MAX)
#define MAX_PIECE_TICKS ((UINT64_C(1) << 41) - 1)
#define SHORT_PIECE_BITS 25 /* pieces of up to this many binary digits share the coarsest units */

enum { HAS_DQ = 1, HAS_DV = 2, HAS_DA = 4, HAS_RAMP = 8, HAS_WAYPOINTS = 16, ALL_FLAGS = 31 };

/* A varint of at most `most`. Anything else gives 0, and the replacement is malformed. */
static uint64_t read_unsigned(armpace_decoder *decoder, uint64_t most)
{
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && decoder->at < decoder->end; shift += 7) {
        const uint8_t byte = *decoder->at++;
        if (shift == 63 && byte > 1) break;
        value |= (uint64_t)(byte & 0x7Fu) << shift;
        if (value > most) break;
        if (byte < 0x80u) return value;
    }
    decoder->malformed = true;
    return 0;
}

static double read_signed(armpace_decoder *decoder, double unit)
{
    const uint64_t zigzag = read_unsigned(decoder, UINT64_MAX);
    const int64_t half = (int64_t)(zigzag >> 1);
    return unit * (double)(zigzag & 1u ? -half - 1 : half);
}

static int level_of(uint64_t ticks)
{
    int level = 0;
    for (ticks >>= SHORT_PIECE_BITS; ticks > 0; ticks >>= 1) level++;
    return level;
}

/* Take a piece's steps from where the last one ended, and go through it to where it ends itself. */
static void integrate(armpace_decoder *decoder, uint64_t flags, uint64_t ticks)
{
    const int level = level_of(ticks);
    const double dq = ldexp(1.0, -24), dv = ldexp(1.0, -20 - level), da = ldexp(1.0, -14 - 2 * level);
    const double seconds = armpace_seconds(ticks);
    const uint8_t joints = decoder->joints;
    armpace_state *row = decoder->next_row, *next = decoder->row;
    for (uint8_t i = 0; flags & HAS_DQ && i < joints; i++) row[i].position += read_signed(decoder, dq);
    for (uint8_t i = 0; flags & HAS_DV && i < joints; i++) row[i].velocity += read_signed(decoder, dv);
    for (uint8_t i = 0; flags & HAS_DA && i < joints; i++) row[i].acceleration += read_signed(decoder, da);
    for (uint8_t i = 0; i < joints; i++) {
        const double ramp = flags & HAS_RAMP ? read_signed(decoder, da) : 0.0;
        row[i].jerk = ticks ? ramp / seconds : 0.0;
        next[i] = armpace_advance(row[i], seconds);
        next[i].acceleration = row[i].acceleration + ramp; /* free of rounding: a cruise has exactly none */
    }
    decoder->row = row;
    decoder->next_row = next;
}

armpace_decoder armpace_decode_begin(const uint8_t *data, size_t size, uint8_t joints, armpace_state *scratch)
{
    armpace_decoder decoder = {
        .at = data, .end = data + size, .joints = joints, .row = scratch, .next_row = scratch + joints};
    decoder.span.start = decoder.span.end = read_unsigned(&decoder, LAST_TICK);
    decoder.reached = (uint32_t)read_unsigned(&decoder, UINT32_MAX);
    decoder.malformed |= decoder.at == decoder.end;
    for (uint8_t joint = 0; joint < joints; joint++) decoder.next_row[joint] = armpace_resting(0.0);
    return decoder;
}

bool armpace_decode_piece(armpace_decoder *decoder)
{
    if (decoder->malformed || decoder->at == decoder->end) return false;
    const uint64_t start = decoder->span.end;
    const uint64_t flags = read_unsigned(decoder, ALL_FLAGS), ticks = read_unsigned(decoder, MAX_PIECE_TICKS);
    integrate(decoder, flags, ticks);
    const uint64_t waypoints =
        flags & HAS_WAYPOINTS ? read_unsigned(decoder, UINT32_MAX - decoder->reached) : 0;
    const bool alone = decoder->count == 0 && decoder->at == decoder->end;
    decoder->malformed |= ticks > LAST_TICK - start || (ticks == 0 && (!alone || flags & HAS_RAMP));
    decoder->span = (armpace_span){start, start + ticks};
    decoder->reached += (uint32_t)waypoints;
    decoder->marked = waypoints > 0;
    decoder->count++;
    return !decoder->malformed;
}
