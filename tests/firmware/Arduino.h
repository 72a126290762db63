// As much of Arduino as the example sketch uses, on a PC: Serial is standard input and output, and pins are
// counted. Each step of a motor is reported on standard error as its pin and the level of the pin above.
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { LOW, HIGH };
enum { OUTPUT, INPUT_PULLUP };

inline uint8_t pin_levels[64];

inline void pinMode(uint8_t pin, uint8_t mode)
{
    pin_levels[pin] = mode == INPUT_PULLUP;
}
inline int digitalRead(uint8_t pin)
{
    return pin_levels[pin];
}
inline void delayMicroseconds(unsigned) {}

inline void digitalWrite(uint8_t pin, uint8_t level)
{
    if (level == HIGH && pin % 2 == 0) fprintf(stderr, "%d %d\n", pin, pin_levels[pin + 1]);
    pin_levels[pin] = level;
}

// It wraps half a second after the first call.
inline uint32_t micros()
{
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    const long long count = now.tv_sec * 1000000LL + now.tv_nsec / 1000;
    static const long long origin = count + 500000;
    return (uint32_t)(count - origin);
}

inline struct {
    void begin(unsigned long) {}
    void setRxBufferSize(size_t) {}
    int available()
    {
        pollfd input = {STDIN_FILENO, POLLIN, 0};
        const timespec nap = {0, 100000}; // spares the processor
        return ppoll(&input, 1, &nap, NULL);
    }
    int read()
    {
        uint8_t byte;
        if (::read(STDIN_FILENO, &byte, 1) != 1) exit(0);
        return byte;
    }
    size_t write(const uint8_t *bytes, size_t count) { return (size_t)::write(STDOUT_FILENO, bytes, count); }
} Serial;

void setup();
void loop();

int main()
{
    for (setup();;) loop();
}
