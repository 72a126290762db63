/* Frames: a payload and its CRC-32, stuffed by COBS, between two zero bytes. */
#ifndef ARMPACE_FRAME_H
#define ARMPACE_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint8_t *bytes;
    size_t room;
    size_t size; /* one more than `room` once the frame is known to be too long */
} armpace_frame_reader;

/* Take in one byte. If it completes a sound frame, the payload is at `bytes` until the next call and its size
 * is returned. Otherwise the result is 0. */
size_t armpace_frame_read(armpace_frame_reader *reader, uint8_t byte);

typedef struct {
    uint8_t *bytes;
    size_t size;
    size_t code; /* where the length of the present run belongs */
    uint32_t crc;
} armpace_frame_writer;

/* `bytes` needs room for the payload, seven more, and another for every 254. */
armpace_frame_writer armpace_frame_begin(uint8_t *bytes);

/* Add the low `count` bytes of a number to the payload, least significant first. */
void armpace_frame_put(armpace_frame_writer *writer, uint64_t value, size_t count);

/* Close the frame, and return its size. */
size_t armpace_frame_end(armpace_frame_writer *writer);

/* The number in `count` bytes, least significant first. */
uint64_t armpace_little_endian(const uint8_t *bytes, size_t count);

#endif
