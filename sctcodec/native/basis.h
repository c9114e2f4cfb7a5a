/* The stored basis of docs/format/basis.md: reading it (basis.c), its groups (groups.c), and its matrices and windows
 * (matrices.c). synthesis.h applies it to long blocks. */
#ifndef SCT_BASIS_H
#define SCT_BASIS_H

#include "sctcodec/native/job.h"

enum {
    SCT_BUILT_IN,
    SCT_GROUP,
    SCT_INTEGERS,
    SCT_NAMED,
    SCT_LABELLED,
    SCT_COMPOSITE,
    SCT_PLANES,
    SCT_PLANAR_GROUP,
    SCT_TABLES,
    SCT_WINDOW,
    SCT_NAMED_SIGNED,
    SCT_EXTENSION,
    SCT_FILTER_BANK,
    SCT_KINDS
};
enum {
    SCT_DFT,
    SCT_DCT1,
    SCT_DCT2,
    SCT_DST1 = 9,
    SCT_MDCT = 17,
    SCT_MDST,
    SCT_HADAMARD,
    SCT_HAAR,
    SCT_EVEN,
    SCT_ODD,
    SCT_BUILT_INS
};
enum { SCT_SAMPLES, SCT_COSINES, SCT_REFLECTIONS }; /* the forms of a table */
enum { SCT_MOST_SIZES = 17, SCT_MOST_MEMBERS = 64, SCT_MOST_REACHES = 13 };

/* Ascending. Each is the smallest times a power of two. */
typedef struct {
    int count, at[SCT_MOST_SIZES];
} Sizes;

/* A matrix that the file holds as integers. One of a line is 1 high. */
typedef struct {
    int height, width, form;
    int16_t* entries;
    Matrices matrices; /* once the basis is prepared */
} Table;

/* Γ, acting on the points of (Z/nZ)^d. They are numbered in lexicographic order. */
typedef struct {
    int n, d, points, orbits, generator_count;
    int64_t order; /* of Γ; 0 where d is 1 */
    int32_t* generators;
    int32_t* orbit_of;        /* for each point */
    int32_t *firsts, *counts; /* for each orbit: its smallest point, and its size */
} Group;

/* The angles of a window at one reach: Chebyshev terms, or second differences. */
typedef struct {
    int is_chebyshev, count;
    int32_t* numbers;
} Curve;

/* A basis of any kind but SCT_COMPOSITE. It has the fields that its kind needs. */
typedef struct Part {
    int kind, built_in, lapped, odd, is_plane;
    const char* name;
    Bytes body; /* of a filter bank, which is left to the package */
    Sizes sizes;
    int64_t complexity;
    int table_count;
    Table* tables;
    Group* group;
    int32_t* orders;      /* of the rows, size after size */
    Bytes signs;          /* likewise, a bit for each */
    double* fingerprints; /* by size */
    const struct Part* core;
    int longest_reach, curve_count;
    Curve curves[SCT_MOST_REACHES];
} Part;

/* `across` is `down`, except in a pair. */
typedef struct {
    const char* name;
    const Part *down, *across;
    int is_pair;
} Member;

typedef struct {
    const char* name;
    Sizes sizes;
    int lapped, is_planar, member_count, part_count;
    Member members[SCT_MOST_MEMBERS];
    Part* parts[4 * SCT_MOST_MEMBERS]; /* with the cores of windows */
} Basis;

/* `largest` is the longest block that the coding method allows. NULL after a failure. */
Basis* sct_read_basis(Job* job, Bytes stored, int largest);
/* The slow part, which waits until all of a basis is known to be within the limits: inverting and checking tables. */
void sct_prepare_basis(Job* job, Basis* basis);
void sct_check_complexity(Job* job, const char* name, int64_t complexity);

static inline int sct_size_index(const Sizes* sizes, int size) {
    for (int i = 0; i < sizes->count; i++)
        if (sizes->at[i] == size) return i;
    return -1;
}

static inline int sct_largest(const Sizes* sizes) { return sizes->at[sizes->count - 1]; }
int sct_supports(const Member* member, int height, int width);

/* Of a line, whose height is 1, or of a plane. They may lie in the job's memory. */
Matrices sct_matrices(Job* job, const Part* part, int height, int width);
/* A window at one overlap, by distance from the border: inside the block, and outside it with the sign of the fold.
 * `steepness` goes from the sine window to Vorbis's, for a part that has none of its own. */
void sct_window(Job* job, const Part* part, int reach, double steepness, float* inner, float* outer);

/* A built-in's entry (k, j) is wave(2π (k + a)(j + b) / period), times a weight for k and one for j. */
typedef struct {
    int is_sine, twice_a, twice_b, period;
} Wave;
Wave sct_wave(int built_in, int size);
/* The weight of row `index`, or of that column, in the synthesis matrix's transpose. */
double sct_wave_weight(int built_in, int size, int index, int is_column);
/* 0, 1, -1, 2, -2, … modulo the size. */
static inline int sct_fourier_order(int size, int row) { return row % 2 ? (row + 1) / 2 : (size - row / 2) % size; }
/* The Haar matrix of any order, into zeros. */
void sct_haar(int size, double* rows);

Group* sct_read_group(Fields* fields);
/* The sum of cos θ + sin θ over each orbit, at the first point of the orbit `at`. `waves` has them for 2π k / n. */
void sct_orbit_sums(const Group* group, const double* waves, int at, double* sums);
double* sct_group_waves(Job* job, const Group* group);
/* Orbit after orbit, as kind 7 defines them. */
double* sct_planar_rows(Job* job, const Group* group);

#endif
