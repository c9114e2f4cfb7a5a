/* A stored Γ: its checks, its orbits and its supercharacters. theory/ has the mathematics. */
#include <stdlib.h>

#include "sctcodec/native/basis.h"

enum { MOST_DIMENSIONS = 8, MOST_POINTS = 1 << 16, MOST_GENERATORS = 16, MOST_MATRICES = 50000 };

/* A matrix, as the points that are its columns. */
typedef struct {
    uint16_t columns[MOST_DIMENSIONS];
} Element;

static void coordinates_of(const Group* group, int point, int* x) {
    for (int i = group->d - 1; i >= 0; i--, point /= group->n) x[i] = point % group->n;
}

/* Where a matrix takes each point. It is invertible if no other point goes to 0. */
static int map_points(const Group* group, const int32_t* matrix, uint16_t* images) {
    int d = group->d, x[MOST_DIMENSIONS], zeros = 0;
    for (int point = 0; point < group->points; point++) {
        int image = 0;
        coordinates_of(group, point, x);
        for (int i = 0; i < d; i++) {
            uint32_t sum = 0; /* d n² fits, as n^d does */
            for (int j = 0; j < d; j++) sum += (uint32_t)matrix[i * d + j] * x[j];
            image = image * group->n + sum % group->n;
        }
        images[point] = image, zeros += !image;
    }
    return zeros == 1;
}

/* The element's slot in a hash table of places in `elements`, counted from 1. It holds 0 if the element is new. */
static uint16_t* slot_of(const Element* element, const Element* elements, uint16_t* slots, uint32_t mask) {
    uint32_t at = sct_crc(0, element, sizeof *element) * 0x9E3779B1u >> 12 & mask;
    while (slots[at] && memcmp(&elements[slots[at] - 1], element, sizeof *element)) at = (at + 1) & mask;
    return &slots[at];
}

/* Lists Γ, to count it and to see that it is closed under transposition. */
static void list_elements(Fields* fields, Group* group, const uint16_t* images) {
    int d = group->d, count = 1, room = fmin(pow(group->points, d), MOST_MATRICES);
    uint32_t mask = UINT32_MAX >> (__builtin_clz(room) - 1);
    Element* elements = sct_reserve(fields->job, room, sizeof(Element));
    uint16_t* slots = sct_allocate(fields->job, mask + 1, sizeof(uint16_t));
    if (!slots) return;
    elements[0] = (Element){{0}};
    for (int j = d - 1, unit = 1; j >= 0; j--, unit *= group->n) elements[0].columns[j] = unit % group->points;
    *slot_of(elements, elements, slots, mask) = 1;
    for (int i = 0; i < count; i++)
        for (int g = 0; g < group->generator_count; g++) {
            Element product = {{0}};
            for (int j = 0; j < d; j++) product.columns[j] = images[g * group->points + elements[i].columns[j]];
            uint16_t* slot = slot_of(&product, elements, slots, mask);
            if (*slot) continue;
            if (count == room)
                return sct_damaged(fields, "has an unusable group: Γ is too large: the limit is 50,000 matrices");
            elements[count] = product, *slot = ++count;
        }
    for (int g = 0; g < group->generator_count; g++) {
        Element transposed = {{0}};
        for (int i = 0; i < d * d; i++)
            transposed.columns[i / d] = transposed.columns[i / d] * group->n + group->generators[g * d * d + i];
        if (!*slot_of(&transposed, elements, slots, mask))
            sct_damaged(fields, "has an unusable group: Γ is not closed under transposition");
    }
    group->order = count;
}

static void find_orbits(Group* group, const uint16_t* images, uint16_t* queue) {
    memset(group->orbit_of, -1, group->points * sizeof(int32_t));
    for (int first = 0; first < group->points; first++) {
        if (group->orbit_of[first] >= 0) continue;
        int count = 1;
        queue[0] = first, group->orbit_of[first] = group->orbits;
        for (int i = 0; i < count; i++)
            for (int g = 0; g < group->generator_count; g++) {
                int image = images[g * group->points + queue[i]];
                if (group->orbit_of[image] < 0) group->orbit_of[image] = group->orbits, queue[count++] = image;
            }
        group->firsts[group->orbits] = first, group->counts[group->orbits++] = count;
    }
}

Group* sct_read_group(Fields* fields) {
    Job* job = fields->job;
    long long n = sct_number(fields, 1, SCT_ANY), d = sct_number(fields, 1, SCT_ANY),
              count = sct_number(fields, 0, SCT_ANY);
    double points = 1;
    for (int i = 0; i < SCT_MIN(d, MOST_DIMENSIONS); i++) points *= n;
    if (d > MOST_DIMENSIONS || points > MOST_POINTS)
        sct_fail(job, SCT_OVER_LIMIT,
                 "the group (Z/%lldZ)^%lld is over the limit for a file: %s elements in at most %d dimensions", n, d,
                 sct_digits(MOST_POINTS).text, MOST_DIMENSIONS);
    if (count > MOST_GENERATORS)
        sct_fail(job, SCT_OVER_LIMIT, "%s generators of Γ is over the limit of %d", sct_digits(count).text,
                 MOST_GENERATORS);
    Group* group = sct_allocate(job, 1, sizeof(Group));
    if (!group) return NULL;
    *group = (Group){.n = n, .d = d, .points = points, .generator_count = count};
    group->generators = sct_allocate(job, count * d * d, sizeof(int32_t));
    for (int i = 0; i < count * d * d && !job->error; i++) group->generators[i] = sct_number(fields, 0, n - 1);
    group->orbit_of = sct_allocate(job, 3 * group->points, sizeof(int32_t));
    struct Allocation* mark = job->allocations;
    uint16_t* images = sct_allocate(job, (count + 1) * group->points, sizeof(uint16_t));
    for (int g = 0; g < count && !job->error; g++)
        if (!map_points(group, group->generators + g * d * d, images + g * group->points))
            sct_damaged(fields, "has an unusable group: a generator is not a unit modulo %lld", n);
    if (d > 1 && !job->error) list_elements(fields, group, images);
    if (!job->error) {
        group->firsts = group->orbit_of + group->points, group->counts = group->firsts + group->points;
        find_orbits(group, images, images + count * group->points);
    }
    sct_free_since(job, mark);
    return group;
}

double* sct_group_waves(Job* job, const Group* group) {
    double* waves = sct_allocate(job, group->n, sizeof(double));
    for (int k = 0; waves && k < group->n; k++)
        waves[k] = cos(2 * SCT_PI * k / group->n) + sin(2 * SCT_PI * k / group->n);
    return waves;
}

void sct_orbit_sums(const Group* group, const double* waves, int at, double* sums) {
    int x[MOST_DIMENSIONS] = {0}, y[MOST_DIMENSIONS], phase = 0;
    coordinates_of(group, group->firsts[at], y);
    memset(sums, 0, group->orbits * sizeof(double));
    for (int point = 0; point < group->points; point++) {
        sums[group->orbit_of[point]] += waves[phase];
        /* Count x up. Every coordinate that changes gains 1 modulo n, so x · y gains that of y. */
        for (int i = group->d - 1, carries = 1; i >= 0 && carries; i--) {
            phase += y[i] - (phase + y[i] >= group->n ? group->n : 0);
            if ((carries = ++x[i] == group->n)) x[i] = 0;
        }
    }
}

static int by_key(const void* first, const void* second) { return *(const int32_t*)first - *(const int32_t*)second; }

double* sct_planar_rows(Job* job, const Group* group) {
    int n = group->n, size = n * n;
    double *rows = sct_allocate(job, size * size, sizeof(double)), *row = rows;
    double *mix = sct_reserve(job, size * size, sizeof(double)),
           *wave = sct_allocate(job, size + 2 * n, sizeof(double));
    int32_t* keys = sct_allocate(job, size, sizeof(int32_t));
    if (!keys) return NULL;
    double *cosines = wave + size, *sines = cosines + n;
    for (int k = 0; k < n; k++) cosines[k] = cos(2 * SCT_PI * k / n) / n, sines[k] = sin(2 * SCT_PI * k / n) / n;
    for (int orbit = 0; orbit < group->orbits; row += group->counts[orbit++] * size) {
        int count = 0, paired = 0;
        for (int point = 0; point < size; point++) {
            int a = point / n, b = point % n, negative = (n - a) % n * n + (n - b) % n;
            if (group->orbit_of[point] != orbit) continue;
            paired = negative != point && group->orbit_of[negative] == orbit; /* alike for the whole orbit */
            if (!paired || point < negative) keys[count++] = (SCT_MIN(a, n - a) * n + SCT_MIN(b, n - b)) * size + point;
        }
        qsort(keys, count, sizeof *keys, by_key);
        sct_haar(count, memset(mix, 0, count * count * sizeof(double)));
        for (int i = 0; i < count; i++) {
            for (int at = 0, point = keys[i] % size; at < size; at++) {
                int phase = (point / n * (at / n) + point % n * (at % n)) % n;
                wave[at] = paired ? sqrt(2) * cosines[phase] : cosines[phase] + sines[phase];
                if (paired) row[(count + i) * size + at] = sqrt(2) * sines[phase];
            }
            for (int k = 0; k < count; k++)
                for (int at = 0; mix[k * count + i] && at < size; at++)
                    row[k * size + at] += mix[k * count + i] * wave[at];
        }
    }
    return rows;
}
