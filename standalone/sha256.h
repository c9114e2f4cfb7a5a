/* SHA-256 (FIPS 180-4), for the originals of archived files. The package uses Python's. */
#ifndef SCT_SHA256_H
#define SCT_SHA256_H

#include <math.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    uint32_t state[8], constants[64];
    uint8_t block[64];
    uint64_t size;
} Sha256;

/* The constants are the first 32 bits of the fractions of the square and the cube roots of the primes. */
static void sha256_start(Sha256* own) {
    own->size = 0;
    for (int prime = 2, count = 0, factor; count < 64; prime++) {
        for (factor = 2; prime % factor;) factor++;
        if (factor < prime) continue;
        if (count < 8) own->state[count] = (uint64_t)(sqrt(prime) * 0x1p32);
        own->constants[count++] = (uint64_t)(cbrt(prime) * 0x1p32);
    }
}

static inline uint32_t rotated(uint32_t word, int bits) { return word >> bits | word << (32 - bits); }

static void sha256_block(Sha256* own) {
    uint32_t w[64], v[8];
    for (int i = 0; i < 16; i++)
        w[i] = (uint32_t)own->block[4 * i] << 24 | own->block[4 * i + 1] << 16 | own->block[4 * i + 2] << 8 |
               own->block[4 * i + 3];
    for (int i = 16; i < 64; i++)
        w[i] = w[i - 16] + (rotated(w[i - 15], 7) ^ rotated(w[i - 15], 18) ^ w[i - 15] >> 3) + w[i - 7] +
               (rotated(w[i - 2], 17) ^ rotated(w[i - 2], 19) ^ w[i - 2] >> 10);
    memcpy(v, own->state, sizeof v);
    _Pragma("GCC unroll 8") for (int i = 0; i < 64; i++) {
        uint32_t a = v[0], e = v[4];
        uint32_t first = v[7] + (rotated(e, 6) ^ rotated(e, 11) ^ rotated(e, 25)) + ((e & v[5]) ^ (~e & v[6])) +
                         own->constants[i] + w[i];
        uint32_t second = (rotated(a, 2) ^ rotated(a, 13) ^ rotated(a, 22)) + ((a & v[1]) ^ (a & v[2]) ^ (v[1] & v[2]));
        v[7] = v[6], v[6] = v[5], v[5] = e, v[4] = v[3] + first, v[3] = v[2], v[2] = v[1], v[1] = a,
        v[0] = first + second;
    }
    for (int i = 0; i < 8; i++) own->state[i] += v[i];
}

static void sha256_add(Sha256* own, const uint8_t* data, size_t size) {
    for (size_t count; size; data += count, size -= count) {
        count = 64 - own->size % 64 < size ? 64 - own->size % 64 : size;
        memcpy(own->block + own->size % 64, data, count);
        if ((own->size += count) % 64 == 0) sha256_block(own);
    }
}

static void sha256_finish(Sha256* own, uint8_t digest[32]) {
    uint8_t padding[72] = {0x80};
    size_t count = 1 + (119 - own->size % 64) % 64;
    for (int i = 0; i < 8; i++) padding[count + i] = 8 * own->size >> (56 - 8 * i);
    sha256_add(own, padding, count + 8);
    for (int i = 0; i < 32; i++) digest[i] = own->state[i / 4] >> (24 - 8 * (i % 4));
}

#endif
