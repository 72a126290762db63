/* Deciding on a whole replacement. */
#ifndef ARMPACE_REPLACE_H
#define ARMPACE_REPLACE_H

#include "check.h"
#include "decode.h"

/* Append the rest of a replacement to the draft made for its start, and rule on it. It is late if it starts
 * before `earliest`. `limits` may be NULL. */
armpace_ruling armpace_replace(armpace_plan *draft, armpace_decoder *decoder, uint64_t earliest,
                               const armpace_steps *steps, const armpace_limits *limits);

#endif
