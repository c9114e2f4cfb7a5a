/* CRC-32 and inflate (RFC 1951). They are not taken from zlib, so that decoding needs only the C library. */
#include "sctcodec/native/job.h"

static uint32_t CRC_TABLES[16][256]; /* for a byte that so many others follow */

SCT_AT_START(fill_crc_tables) {
    for (int byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (0xEDB88320u & -(crc & 1));
        CRC_TABLES[0][byte] = crc;
    }
    for (int later = 1; later < 16; later++)
        for (int byte = 0; byte < 256; byte++) {
            uint32_t crc = CRC_TABLES[later - 1][byte];
            CRC_TABLES[later][byte] = crc >> 8 ^ CRC_TABLES[0][crc & 255];
        }
}

uint32_t sct_crc(uint32_t crc, const void* data, size_t size) {
    const uint8_t* bytes = data;
    for (crc = ~crc; size >= 16; size -= 16, bytes += 16) {
        uint32_t next = 0;
        _Pragma("GCC unroll 16") for (int i = 15; i >= 0; i--) next ^=
            CRC_TABLES[15 - i][i < 4 ? (bytes[i] ^ crc >> 8 * i) & 255 : bytes[i]];
        crc = next;
    }
    while (size--) crc = crc >> 8 ^ CRC_TABLES[0][(crc ^ *bytes++) & 255];
    return ~crc;
}

enum { QUICK_BITS = 10, LONGEST_WORD = 15, END_OF_BLOCK = 256, BEST_RATIO = 1032 };

/* Past the end come zeros, and `position` goes on counting. */
typedef struct {
    Bytes stream;
    size_t position;
    uint64_t bits;
    int count;
} Bits;

typedef struct {
    uint16_t quick[1 << QUICK_BITS]; /* by the next bits: symbol << 4 | length, or 0 for a longer word */
    uint16_t counts[LONGEST_WORD + 1], symbols[288];
} Code;

static inline unsigned peek(Bits* in, int count) {
    for (; in->count < count; in->count += 8, in->position++)
        if (in->position < in->stream.size) in->bits |= (uint64_t)in->stream.data[in->position] << in->count;
    return in->bits & ((1u << count) - 1);
}

static inline unsigned take(Bits* in, int count) {
    unsigned value = peek(in, count);
    in->bits >>= count, in->count -= count;
    return value;
}

static size_t bytes_used(const Bits* in) { return in->position - in->count / 8; }

/* Whether the lengths give a complete prefix code, or at most one word. */
static int make_code(Code* code, const uint8_t* lengths, int count) {
    int word = 0, used = 0;
    memset(code, 0, sizeof *code);
    for (int length = 1; length <= LONGEST_WORD; length++, word *= 2)
        for (int symbol = 0; symbol < count; symbol++) {
            if (lengths[symbol] != length) continue;
            if (word >> length) return 0;
            int reversed = 0;
            for (int bit = 0; bit < length; bit++) reversed |= (word >> bit & 1) << (length - 1 - bit);
            for (int at = reversed; length <= QUICK_BITS && at < 1 << QUICK_BITS; at += 1 << length)
                code->quick[at] = symbol << 4 | length;
            code->symbols[used++] = symbol, code->counts[length]++, word++;
        }
    return word == 2 << LONGEST_WORD || used == code->counts[1];
}

/* -1 if the bits are no word. */
static inline int take_symbol(Bits* in, const Code* code) {
    int found = code->quick[peek(in, QUICK_BITS)];
    if (found) return take(in, found & 15), found >> 4;
    for (int length = 1, place = 0, earlier = 0; length <= LONGEST_WORD; length++) {
        place = 2 * place + take(in, 1);
        if (place < code->counts[length]) return code->symbols[earlier + place];
        place -= code->counts[length], earlier += code->counts[length];
    }
    return -1;
}

static int read_codes(Bits* in, int is_fixed, Code* literals, Code* distances) {
    static const uint8_t ORDER[19] = {16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15};
    uint8_t lengths[320] = {0};
    int first = 288, second = 32;
    if (is_fixed) {
        for (int i = 0; i < 320; i++) lengths[i] = i < 144 ? 8 : i < 256 ? 9 : i < 280 ? 7 : i < 288 ? 8 : 5;
    } else {
        first = 257 + take(in, 5), second = 1 + take(in, 5);
        for (int i = 0, count = 4 + take(in, 4); i < count; i++) lengths[ORDER[i]] = take(in, 3);
        if (first > 286 || second > 30 || !make_code(literals, lengths, 19)) return 0;
        for (int at = 0; at < first + second;) {
            int symbol = take_symbol(in, literals);
            int repeats = symbol < 16 ? 1 : symbol < 18 ? 3 + take(in, symbol - 14) : 11 + take(in, 7);
            if (symbol < 0 || (symbol == 16 && !at) || at + repeats > first + second) return 0;
            memset(lengths + at, symbol < 16 ? symbol : symbol == 16 ? lengths[at - 1] : 0, repeats);
            at += repeats;
        }
    }
    return make_code(literals, lengths, first) && make_code(distances, lengths + first, second);
}

/* Lengths have 4 symbols to an octave, and distances 2: that is 2^`fine`. */
static inline size_t take_amount(Bits* in, int symbol, int fine) {
    int extra = (symbol >> fine) - 1;
    return extra < 0 ? (size_t)symbol : ((size_t)(symbol - (extra << fine)) << extra) + take(in, extra);
}

/* Whether the stream fills `out` from `at` to `end`. What lies before `at` is the dictionary. */
static int expand(Bits* in, uint8_t* out, size_t at, size_t end) {
    Code literals, distances;
    for (int is_last = 0; !is_last;) {
        is_last = take(in, 1);
        int kind = take(in, 2), symbol;
        if (kind == 0) {
            take(in, in->count & 7);
            size_t length = take(in, 16);
            if ((length ^ take(in, 16)) != 0xFFFF || length > end - at) return 0;
            while (length--) out[at++] = take(in, 8);
        } else if (kind == 3 || !read_codes(in, kind == 1, &literals, &distances)) return 0;
        while (kind && (symbol = take_symbol(in, &literals)) != END_OF_BLOCK) {
            if (symbol < 0 || symbol > 285 || at == end || bytes_used(in) > in->stream.size) return 0;
            if (symbol < END_OF_BLOCK) {
                out[at++] = symbol;
                continue;
            }
            size_t length = symbol == 285 ? 258 : 3 + take_amount(in, symbol - 257, 2);
            if ((symbol = take_symbol(in, &distances)) < 0 || symbol > 29) return 0;
            size_t distance = 1 + take_amount(in, symbol, 1);
            if (distance > at || length > end - at) return 0;
            for (; length--; at++) out[at] = out[at - distance];
        }
        if (bytes_used(in) > in->stream.size) return 0;
    }
    return at == end && bytes_used(in) == in->stream.size;
}

Bytes sct_inflate(Job* job, Bytes stream, int64_t size, Bytes dictionary) {
    if ((uint64_t)size / BEST_RATIO <= stream.size) {
        uint8_t* out = sct_reserve(job, dictionary.size + size, 1);
        if (out && dictionary.size) memcpy(out, dictionary.data, dictionary.size);
        if (out && expand(&(Bits){stream, 0, 0, 0}, out, dictionary.size, dictionary.size + size))
            return (Bytes){out + dictionary.size, size};
    }
    sct_fail(job, SCT_DAMAGED, "damaged: a deflated field does not have its stated size");
    return (Bytes){(const uint8_t*)"", 0};
}
