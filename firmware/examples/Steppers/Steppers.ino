// Three stepper motors on step and direction drivers, moved by `armpace run --port ...`.
// For a Teensy 4 or an ESP32. Set the pins, gearing and limits to your arm's, and switch it on at HOME.
#include <armpace.h>
#include <math.h>

const uint8_t JOINTS = 3;
const uint32_t CAPACITY = 128; // pieces
const uint8_t WINDOW = 8;      // frames

const uint8_t STEP_PINS[JOINTS] = {4, 16, 18}, DIRECTION_PINS[JOINTS] = {5, 17, 19};
const uint8_t ALARM_PIN = 21; // pulled low by a driver in trouble
const double STEPS_PER_RADIAN = 3200 / (2 * M_PI);
const unsigned PULSE_MICROSECONDS = 5; // enough for opto-isolated drivers

const double HOME[JOINTS] = {0, 0, 0};
const armpace_limits LIMITS[JOINTS] = {
    // lowest and highest position, velocity, acceleration, jerk
    {-3.0, 3.0, 2.0, 20.0, 400.0},
    {-1.5, 1.5, 2.0, 20.0, 400.0},
    {-2.5, 2.5, 2.0, 20.0, 400.0},
};
const uint32_t LEAD = 2000000; // ns; if checking takes longer, the host is told that it was late

uint32_t count_microseconds()
{
    return micros();
}
void send_to_host(const uint8_t *bytes, size_t count)
{
    Serial.write(bytes, count);
}

// One loop does everything, so there is nothing to lock.
const armpace_board BOARD = {count_microseconds, 1000000, send_to_host, NULL, NULL, WINDOW, LEAD, LIMITS};
ARMPACE_MEMORY(memory, JOINTS, CAPACITY);
armpace_arm arm;
long steps[JOINTS]; // from HOME
bool ready, alarmed;

void step_towards(uint8_t joint, double position)
{
    const long behind = lround((position - HOME[joint]) * STEPS_PER_RADIAN) - steps[joint];
    if (behind == 0) return;
    digitalWrite(DIRECTION_PINS[joint], behind > 0 ? HIGH : LOW);
    delayMicroseconds(PULSE_MICROSECONDS);
    digitalWrite(STEP_PINS[joint], HIGH);
    delayMicroseconds(PULSE_MICROSECONDS);
    digitalWrite(STEP_PINS[joint], LOW);
    steps[joint] += behind > 0 ? 1 : -1;
}

void setup()
{
#ifdef ESP32
    Serial.setRxBufferSize(258 * WINDOW);
#endif
    Serial.begin(115200);
    pinMode(ALARM_PIN, INPUT_PULLUP);
    for (uint8_t joint = 0; joint < JOINTS; joint++) {
        pinMode(STEP_PINS[joint], OUTPUT);
        pinMode(DIRECTION_PINS[joint], OUTPUT);
    }
    ready = armpace_init(&arm, &BOARD, &memory, HOME);
}

void loop()
{
    if (!ready) return;
    if (Serial.available() > 0) {
        const uint8_t byte = (uint8_t)Serial.read();
        armpace_receive(&arm, &byte, 1);
    }
    alarmed = alarmed || digitalRead(ALARM_PIN) == LOW;
    if (alarmed) armpace_report_fault(&arm);

    armpace_state setpoints[JOINTS];
    armpace_setpoints(&arm, setpoints);
    for (uint8_t joint = 0; joint < JOINTS && !alarmed; joint++)
        step_towards(joint, setpoints[joint].position);
}
