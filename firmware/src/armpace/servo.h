/* All that the servo loop shares with the protocol: the clock, and which plan is in force. */
#ifndef ARMPACE_SERVO_H
#define ARMPACE_SERVO_H

#include "../armpace.h"

uint64_t armpace_now(armpace_arm *arm);

/* Put a draft in force, unless checking it took so long that the servo loop may have passed `start`. */
bool armpace_adopt_before(armpace_arm *arm, armpace_plan *draft, uint64_t start);

#endif
