/* A small zlib compressor (RFC 1950 and 1951), since sctcdec may need only the C library. Each piece is one block with
 * codes of its own, and matches come from one greedy look-up. */
#include "convert.h"

/* In filtered photographs, a shorter match costs more than its literals. */
enum { SHORTEST = 6, LONGEST = 258, FARTHEST = 32768, HASH_BITS = 14, LONGEST_CODE = 15 };
enum { END_OF_BLOCK = 256, LITERALS = 286, DISTANCES = 30, SYMBOLS = LITERALS + DISTANCES, ADLER_MODULUS = 65521 };

typedef struct {
    uint16_t symbol, extra;
} Token;

static inline void put_bits(Deflater* deflater, uint8_t** to, uint32_t value, int count) {
    deflater->bits |= (uint64_t)value << deflater->bit_count;
    for (deflater->bit_count += count; deflater->bit_count >= 32; deflater->bit_count -= 32, deflater->bits >>= 32)
        *to = store(*to, deflater->bits, 4, 1);
}

/* Lengths and distances are coded by their top bits: 2^`precision` symbols for each octave. */
static Token token_for(int first, uint32_t value, int precision) {
    int extra = MAX(31 - __builtin_clz(value | 1) - precision, 0);
    return (Token){first + (extra << precision) + (value >> extra), value & ((1 << extra) - 1)};
}

static int extra_bits(int symbol) {
    if (symbol >= LITERALS) return MAX((symbol - LITERALS) / 2 - 1, 0);
    return symbol > 264 && symbol < LITERALS - 1 ? (symbol - 261) / 4 : 0;
}

static uint32_t reversed(uint32_t code, int length) {
    uint32_t result = 0;
    while (length--) result = result << 1 | (code & 1), code >>= 1;
    return result;
}

/* Huffman's algorithm, on counts that are halved until no code is too long. */
static void make_codes(const uint32_t* counts, int symbols, uint8_t* lengths, uint16_t* codes) {
    for (int shift = 0, longest = LONGEST_CODE + 1; longest > LONGEST_CODE; shift++) {
        uint32_t weights[2 * LITERALS];
        int parents[2 * LITERALS] = {0}, roots[LITERALS], root_count = 0, nodes = symbols;
        for (int i = 0; i < symbols; i++) /* a code needs two symbols at least */
            if (counts[i] || i < 2) weights[roots[root_count++] = i] = (counts[i] >> shift) + 1;
        for (; root_count > 1; roots[root_count++] = nodes++) {
            weights[nodes] = 0;
            for (int child = 0; child < 2; child++) {
                int least = 0;
                for (int i = 1; i < root_count; i++) least = weights[roots[i]] < weights[roots[least]] ? i : least;
                weights[nodes] += weights[roots[least]], parents[roots[least]] = nodes,
                                                         roots[least] = roots[--root_count];
            }
        }
        for (int i = longest = 0; i < symbols; i++) {
            lengths[i] = 0;
            for (int node = i; parents[node]; node = parents[node]) lengths[i]++;
            longest = MAX(longest, lengths[i]);
        }
    }
    for (int length = 1, code = 0; length <= LONGEST_CODE; length++, code *= 2)
        for (int i = 0; i < symbols; i++)
            if (lengths[i] == length) codes[i] = reversed(code++, length);
}

static size_t find_matches(Span piece, Token* tokens) {
    uint32_t latest[1 << HASH_BITS] = {0};
    size_t count = 0;
    for (size_t at = 0; at < piece.size;) {
        size_t length = 0, distance = 0;
        if (at + 8 <= piece.size) {
            uint64_t word;
            memcpy(&word, piece.data + at, 8);
            uint32_t* slot = latest + ((word << (64 - 8 * SHORTEST)) * 0x9E3779B97F4A7C15u >> (64 - HASH_BITS));
            distance = at - *slot, *slot = at;
            size_t most = distance && distance <= FARTHEST ? MIN(LONGEST, piece.size - at) : 0;
            while (length < most && piece.data[at + length] == piece.data[at + length - distance]) length++;
        }
        if (length < SHORTEST) {
            tokens[count++] = (Token){piece.data[at++], 0};
            continue;
        }
        tokens[count++] = length == LONGEST ? (Token){LITERALS - 1, 0} : token_for(END_OF_BLOCK + 1, length - 3, 2);
        tokens[count++] = token_for(LITERALS, distance - 1, 1);
        at += length;
    }
    tokens[count++] = (Token){END_OF_BLOCK, 0};
    return count;
}

size_t deflate_piece(Output* out, Deflater* deflater, Span piece, int is_last, uint8_t* to) {
    Token* tokens = allocate(out, piece.size + 1, sizeof *tokens);
    if (!tokens) return 0;
    uint8_t *start = to, lengths[SYMBOLS];
    uint16_t codes[SYMBOLS];
    uint32_t counts[SYMBOLS] = {0};
    size_t count = find_matches(piece, tokens);
    for (size_t i = 0; i < count; i++) counts[tokens[i].symbol]++;
    make_codes(counts, LITERALS, lengths, codes);
    make_codes(counts + LITERALS, DISTANCES, lengths + LITERALS, codes + LITERALS);

    if (!deflater->started++) to = store(to, 0x7801, 2, 0), deflater->adler = 1;
    put_bits(deflater, &to, is_last | 2 << 1 | (LITERALS - 257) << 3 | (DISTANCES - 1) << 8 | (19 - 4) << 13, 17);
    for (int i = 0; i < 19; i++) put_bits(deflater, &to, i < 3 ? 0 : 4, 3); /* no repeats: each length takes 4 bits */
    for (int i = 0; i < SYMBOLS; i++) put_bits(deflater, &to, reversed(lengths[i], 4), 4);
    for (Token* token = tokens; token < tokens + count; token++) {
        int length = lengths[token->symbol];
        put_bits(deflater, &to, codes[token->symbol] | token->extra << length, length + extra_bits(token->symbol));
    }
    free(tokens);

    uint64_t low = deflater->adler & 0xFFFF, high = deflater->adler >> 16;
    for (size_t i = 0; i < piece.size; i++) {
        low += piece.data[i], high += low;
        if (i % 65536 == 0) low %= ADLER_MODULUS, high %= ADLER_MODULUS;
    }
    deflater->adler = high % ADLER_MODULUS << 16 | low % ADLER_MODULUS;
    if (is_last) to = store(store(to, deflater->bits, (deflater->bit_count + 7) / 8, 1), deflater->adler, 4, 0);
    return to - start;
}
