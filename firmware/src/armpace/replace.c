#include "replace.h"

static bool queue_piece(armpace_plan *draft, const armpace_decoder *decoder)
{
    const armpace_span span = decoder->span;
    if (span.end > span.start && !armpace_plan_add_piece(draft, span, decoder->row)) return false;
    return !decoder->marked || armpace_plan_add_mark(draft, (armpace_mark){span.end, decoder->reached});
}

armpace_ruling armpace_replace(armpace_plan *draft, armpace_decoder *decoder, uint64_t earliest,
                               const armpace_steps *steps, const armpace_limits *limits)
{
    const uint64_t start = decoder->span.start;
    const uint32_t kept = draft->piece_count;
    armpace_ruling ruling = {ARMPACE_ACCEPTED, 0};
    bool fits = armpace_plan_add_mark(draft, (armpace_mark){start, decoder->reached});
    /* It is read to its end whatever is found, since being malformed outranks all else. */
    while (armpace_decode_piece(decoder)) {
        if (fits && ruling.verdict == ARMPACE_ACCEPTED)
            ruling = armpace_check_join(draft, draft->piece_count, decoder->span.start, decoder->row, steps);
        fits = fits && queue_piece(draft, decoder);
    }
    if (decoder->malformed) return (armpace_ruling){ARMPACE_MALFORMED, 0};
    if (start < earliest) return (armpace_ruling){ARMPACE_LATE, 0};
    if (!fits || kept + decoder->count > draft->capacity) return (armpace_ruling){ARMPACE_TOO_LARGE, 0};
    if (ruling.verdict == ARMPACE_ACCEPTED)
        ruling = armpace_check_rest(decoder->next_row, draft->joints, steps);
    if (ruling.verdict == ARMPACE_ACCEPTED && limits)
        ruling = armpace_check_limits(draft, kept, limits, steps);
    return ruling;
}
