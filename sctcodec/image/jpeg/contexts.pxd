from libc.stdint cimport int16_t, int32_t, uint8_t

from sctcodec.coding.network cimport Features


cdef extern from "sctcodec/image/jpeg/contexts.h" nogil:
    enum:
        FEATURES
        CANDIDATES
        SYMBOLS
        LARGEST_VALUE

    ctypedef struct Inputs:
        pass

    ctypedef struct Network:
        Inputs place
        Inputs block

    ctypedef struct SharedSums:
        pass

    ctypedef struct Bases:
        int16_t trust[64][16]

    ctypedef struct Plane:
        int16_t* levels
        int rows, columns
        int16_t steps[64]
        int16_t inverses[64]

    ctypedef struct Record:
        pass

    ctypedef struct Scanner:
        int16_t guides[2][64]
        uint8_t near_means[16]
        bint later

    ctypedef struct Slot:
        uint8_t context[64]
        int16_t candidates[16]
        Features features
        int centre, direction, shift, table

    void share_sums(bint avx2, const Inputs* layer, const uint8_t* inputs, SharedSums* shared)
    void find_features(bint avx2, const Network* network, const SharedSums* place, const SharedSums* block, Slot* slot)
    void find_gates(bint avx2, const Network* network, Slot* slot)
    int find_symbol(bint avx2, const int16_t* starts, int point)

    int value_of(int16_t level, int step)
    void guide_values(const Bases* bases, const Plane* earlier, const Plane* plane, int row, int column, int16_t* values)
    void open_block(
        bint avx2, Scanner* scanner, const Plane* plane, Record** around, bint has_above, bint has_left,
        uint8_t* block, uint8_t* context,
    )
    void update_slopes(Scanner* scanner, const Plane* plane)
    void add_to_borders(bint avx2, Scanner* scanner, const Bases* bases, int v, int u, int value)
    int joining_level(const Scanner* scanner, const Plane* plane)
    void gather_sources(const Scanner* scanner, int v, int u, Slot* slot)
    void level_context(
        bint avx2, const Scanner* scanner, const Plane* plane, int v, int u, const uint8_t* progress, Slot* slot
    )
    void predict(bint avx2, Slot* slot, const int16_t* trust, int logit)
    int note_level(Scanner* scanner, const Slot* slot, int v, int u, int value, int error)
    void close_block(const Scanner* scanner, int end, Record* record)
