#include "frame.h"

#define CRC_BYTES 4u
#define CRC_POLYNOMIAL 0xEDB88320u
#define CRC_ONES 0xFFFFFFFFu /* both the initial value and the final XOR */
#define FULL_RUN 0xFFu       /* the code for 254 bytes with no zero after them */

static uint32_t crc_add(uint32_t crc, uint8_t byte)
{
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1u ? CRC_POLYNOMIAL : 0u);
    return crc;
}

uint64_t armpace_little_endian(const uint8_t *bytes, size_t count)
{
    uint64_t value = 0;
    while (count--) value = value << 8 | bytes[count];
    return value;
}

/* Undo the stuffing in place. Returns the size of the body, or 0 if its last run is cut short. */
static size_t unstuff(uint8_t *bytes, size_t size)
{
    size_t from = 0, to = 0;
    while (from < size) {
        const size_t code = bytes[from], end = from + code;
        if (end > size) return 0;
        for (from++; from < end; from++) bytes[to++] = bytes[from];
        if (code != FULL_RUN && from < size) bytes[to++] = 0;
    }
    return to;
}

static size_t payload_size(const uint8_t *body, size_t size)
{
    if (size <= CRC_BYTES) return 0;
    size -= CRC_BYTES;
    uint32_t crc = CRC_ONES;
    for (size_t at = 0; at < size; at++) crc = crc_add(crc, body[at]);
    return (crc ^ CRC_ONES) == armpace_little_endian(body + size, CRC_BYTES) ? size : 0;
}

size_t armpace_frame_read(armpace_frame_reader *reader, uint8_t byte)
{
    const size_t size = reader->size;
    if (byte == 0) {
        reader->size = 0;
        return size > reader->room ? 0 : payload_size(reader->bytes, unstuff(reader->bytes, size));
    }
    if (size < reader->room) reader->bytes[size] = byte;
    if (size <= reader->room) reader->size++;
    return 0;
}

armpace_frame_writer armpace_frame_begin(uint8_t *bytes)
{
    bytes[0] = 0; /* parts the frame from any noise before it */
    return (armpace_frame_writer){.bytes = bytes, .size = 2, .code = 1, .crc = CRC_ONES};
}

static void end_run(armpace_frame_writer *writer)
{
    writer->bytes[writer->code] = (uint8_t)(writer->size - writer->code);
    writer->code = writer->size++;
}

void armpace_frame_put(armpace_frame_writer *writer, uint64_t value, size_t count)
{
    for (; count > 0; count--, value >>= 8) {
        const uint8_t byte = (uint8_t)value;
        writer->crc = crc_add(writer->crc, byte);
        if (byte != 0) writer->bytes[writer->size++] = byte;
        if (byte == 0 || writer->size - writer->code == FULL_RUN) end_run(writer);
    }
}

size_t armpace_frame_end(armpace_frame_writer *writer)
{
    armpace_frame_put(writer, writer->crc ^ CRC_ONES, CRC_BYTES);
    end_run(writer);
    writer->bytes[writer->code] = 0; /* in place of another run */
    return writer->size;
}
