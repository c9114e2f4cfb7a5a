/* The matrices and windows of a stored basis, in double precision. */
#include "sctcodec/native/basis.h"

#include "sctcodec/coding/simd/cpu.h"

/* Twice what a plugin may have, so that rounding never carries an accepted matrix over the line. */
#define WORST_CONDITION 400
#define ANGLE_UNIT 0x1p-17
enum { PANEL = 16 }; /* columns that are worked on together, so that they stay in the cache */

static double* new_matrix(Job* job, int size) { return sct_allocate(job, (int64_t)size * size, sizeof(double)); }

static void add_scaled(double* restrict out, const double* restrict row, double factor, int count) {
    for (int i = 0; i < count; i++) out[i] += factor * row[i];
}

/* out += Σ factors[k] · (row k), for up to PANEL rows. Four at a time spares most loads and stores of `out`. */
SCT_INLINE void add_rows(double* restrict out, const double* restrict rows, const double* factors, int count,
                         int size) {
    for (; count >= 4; count -= 4, factors += 4, rows += 4 * size) {
        double a = factors[0], b = factors[1], c = factors[2], d = factors[3];
        for (int i = 0; i < size; i++)
            out[i] += (a * rows[i] + b * rows[size + i]) + (c * rows[2 * size + i] + d * rows[3 * size + i]);
    }
    for (int k = 0; k < count; k++) add_scaled(out, rows + k * size, factors[k], size);
}

/* Reflects `count` rows of a panel in the mirror with this unit normal. */
SCT_INLINE void reflect_panel(double* restrict panel, const double* restrict normal, int count) {
    typedef double Doubles __attribute__((vector_size(32), aligned(8), may_alias));
    Doubles sums[PANEL / 4] = {{0}}, *rows = (Doubles*)panel;
    for (int i = 0; i < count; i++)
        for (int v = 0; v < PANEL / 4; v++) sums[v] += normal[i] * rows[i * PANEL / 4 + v];
    for (int i = 0; i < count; i++)
        for (int v = 0; v < PANEL / 4; v++) rows[i * PANEL / 4 + v] -= 2 * normal[i] * sums[v];
}

/* Those two take m³ steps for a table, so they have a copy for AVX2. It gives the same bits. */
SCT_AVX2 static void add_rows_avx2(double* out, const double* rows, const double* factors, int count, int size) {
    add_rows(out, rows, factors, count, size);
}
SCT_AVX2 static void reflect_panel_avx2(double* panel, const double* normal, int count) {
    reflect_panel(panel, normal, count);
}

static double dot(const double* first, const double* second, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++) sum += first[i] * second[i];
    return sum;
}

/* Returns the length that it had. */
static double make_unit(double* row, int count) {
    double length = sqrt(dot(row, row, count));
    for (int i = 0; length && i < count; i++) row[i] /= length;
    return length;
}

static void flip(double* matrix, int size) {
    for (int i = 0; i < size; i++)
        for (int j = 0; j < i; j++) {
            double kept = matrix[i * size + j];
            matrix[i * size + j] = matrix[j * size + i], matrix[j * size + i] = kept;
        }
}

static double* copy_of(Job* job, const double* matrix, int size) {
    double* copy = new_matrix(job, size);
    return copy ? memcpy(copy, matrix, sizeof(double) * size * size) : NULL;
}

static Matrices orthonormal(Job* job, const double* rows, int size) {
    double* columns = copy_of(job, rows, size);
    if (columns) flip(columns, size);
    return (Matrices){rows, columns};
}

Wave sct_wave(int built_in, int size) {
    /* For types 1 to 8 of the DCT and then of the DST: 2a, 2b and 2h - 2m. */
    static const int8_t TYPES[16][3] = {
        {0, 0, -2}, {0, 1, 0}, {1, 0, 0}, {1, 1, 0}, {0, 0, -1}, {0, 1, -1}, {1, 0, -1}, {1, 1, 1},
        {2, 2, 2},  {2, 1, 0}, {1, 2, 0}, {1, 1, 0}, {2, 2, 1},  {2, 1, 1},  {1, 2, 1},  {1, 1, -1},
    };
    int type = built_in == SCT_MDCT   ? 3
               : built_in == SCT_MDST ? 11
               : built_in == SCT_EVEN ? 0
               : built_in == SCT_ODD  ? 8
                                      : built_in - 1;
    return (Wave){type >= 8, TYPES[type][0], TYPES[type][1], 2 * size + TYPES[type][2]};
}

double sct_wave_weight(int built_in, int size, int index, int is_column) {
    Wave wave = sct_wave(built_in, size);
    int twice = 2 * index + (is_column ? wave.twice_b : wave.twice_a), is_mirror = twice == 0 || twice == wave.period;
    if (built_in == SCT_EVEN) return is_column ? 1 : 1 / sqrt(is_mirror ? size : (size + 1) / 2.0);
    return sqrt((is_mirror ? 0.5 : 1) * (is_column ? 1 : 4.0 / wave.period));
}

void sct_haar(int size, double* rows) {
    int stretches[2 * 1024][2] = {{0, size}}, count = size > 1;
    for (int j = 0; j < size; j++) rows[j] = 1;
    for (int i = 0; i < count; i++) {
        int start = stretches[i][0], end = stretches[i][1], middle = (start + end + 1) / 2;
        for (int j = start; j < end; j++) rows[(i + 1) * size + j] = j < middle ? end - middle : start - middle;
        if (middle - start > 1) stretches[count][0] = start, stretches[count++][1] = middle;
        if (end - middle > 1) stretches[count][0] = middle, stretches[count++][1] = end;
    }
    for (int k = 0; k < size; k++) make_unit(rows + k * size, size);
}

/* The synthesis functions, as rows. */
static double* built_in_rows(Job* job, int built_in, int size) {
    double *rows = new_matrix(job, size), *values = sct_allocate(job, 9 * size + 8, sizeof(double));
    if (!values) return NULL;
    if (built_in == SCT_HAAR) {
        sct_haar(size, rows);
    } else if (built_in == SCT_HADAMARD) { /* the row with k changes of sign is that of k's Gray code, reversed */
        for (int k = 0; k < size; k++) {
            int row = 0;
            for (int bit = 1; bit < size; bit *= 2) row = 2 * row + ((k ^ k >> 1) & bit ? 1 : 0);
            for (int j = 0; j < size; j++) rows[k * size + j] = (1 - 2 * __builtin_parity(row & j)) / sqrt(size);
        }
    } else if (built_in == SCT_DFT) {
        for (int i = 0; i < size; i++)
            values[i] = (cos(2 * SCT_PI * i / size) + sin(2 * SCT_PI * i / size)) / sqrt(size);
        for (int k = 0; k < size; k++)
            for (int j = 0; j < size; j++) rows[k * size + j] = values[sct_fourier_order(size, k) * j % size];
    } else {
        Wave wave = sct_wave(built_in, size);
        int turn = 4 * wave.period;
        for (int i = 0; i < turn; i++) values[i] = (wave.is_sine ? sin : cos)(2 * SCT_PI * i / turn);
        for (int j = 0; j < size; j++) values[turn + j] = sct_wave_weight(built_in, size, j, 1);
        for (int k = 0; k < size; k++) {
            double weight = sct_wave_weight(built_in, size, k, 0);
            for (int j = 0; j < size; j++)
                rows[k * size + j] =
                    weight * values[turn + j] * values[(2 * k + wave.twice_a) * (2 * j + wave.twice_b) % turn];
        }
    }
    return rows;
}

/* From functions that are orthogonal when sample j counts `weights[j]` times. They are scaled to unit length. */
static Matrices weighted(Job* job, double* functions, const double* weights, int size) {
    double* rows = new_matrix(job, size);
    for (int k = 0; rows && k < size; k++) {
        double *own = functions + k * size, *row = rows + k * size;
        make_unit(own, size);
        for (int j = 0; j < size; j++) row[j] = own[j] * weights[j];
        double gain = dot(row, own, size);
        for (int j = 0; j < size; j++) row[j] /= gain;
    }
    if (rows) flip(functions, size);
    return (Matrices){rows, functions};
}

static Matrices built_in_matrices(Job* job, int built_in, int size) {
    double* rows = built_in_rows(job, built_in, size);
    if (built_in != SCT_EVEN) return orthonormal(job, rows, size);
    double* weights = sct_allocate(job, size, sizeof(double));
    for (int j = 0; weights && j < size; j++) weights[j] = 1 + (0 < j && j < size - 1);
    return weighted(job, rows, weights, size);
}

static Matrices group_matrices(Job* job, const Part* part) {
    const Group* group = part->group;
    int size = group->orbits;
    double *rows = new_matrix(job, size), *waves = sct_group_waves(job, group),
           *sums = sct_allocate(job, size, sizeof(double));
    if (!sums) return (Matrices){NULL, NULL};
    for (int j = 0; j < size; j++) {
        sct_orbit_sums(group, waves, j, sums);
        for (int k = 0; k < size; k++) {
            int i = part->orders[k];
            double scale =
                part->kind == SCT_GROUP ? sqrt((double)group->counts[j] / group->counts[i] / group->points) : 1;
            rows[k * size + j] = scale * sums[i];
        }
    }
    for (int j = 0; j < size; j++) sums[j] = group->counts[j];
    return part->kind == SCT_GROUP ? orthonormal(job, rows, size) : weighted(job, rows, sums, size);
}

static Matrices planar_matrices(Job* job, const Part* part) {
    int size = part->group->points;
    double *natural = sct_planar_rows(job, part->group), *rows = new_matrix(job, size);
    for (int k = 0; rows && k < size; k++)
        add_scaled(rows + k * size, natural + part->orders[k] * size, part->signs.data[k / 8] >> k % 8 & 1 ? -1 : 1,
                   size);
    return orthonormal(job, rows, size);
}

Matrices sct_matrices(Job* job, const Part* part, int height, int width) {
    if (part->core) part = part->core;
    for (int i = 0; i < part->table_count; i++)
        if (part->tables[i].height == height && part->tables[i].width == width) return part->tables[i].matrices;
    if (part->group) return part->is_plane ? planar_matrices(job, part) : group_matrices(job, part);
    if (!part->fingerprints) return built_in_matrices(job, part->built_in, width);
    if (job->host->plugin && !job->error) return job->host->plugin(job, width);
    sct_fail(job, SCT_UNUSABLE, "needs the plugin transform '%s', which only the sctcodec package can load",
             part->name);
    return (Matrices){NULL, NULL};
}

/* Whether unit rows are orthogonal. One probe tells in m² steps, where the inverse would take m³. */
static int is_orthogonal(const double* rows, int size, double* work) {
    double *probe = work, *back = memset(work + size, 0, size * sizeof(double)), worst = 0;
    for (int j = 0; j < size; j++) probe[j] = cos((j + 1.0) * (j + 1));
    for (int k = 0; k < size; k++) add_scaled(back, rows + k * size, dot(rows + k * size, probe, size), size);
    for (int j = 0; j < size; j++) worst = fmax(worst, fabs(back[j] - probe[j]));
    return worst < 1e-12;
}

/* In place, by Gauss-Jordan elimination. Each row takes the largest pivot among its own columns, so that a batch of
 * rows can be made ready first, and then applied to all the others in one pass through memory. */
static int invert(Job* job, double* matrix, int size) {
    int32_t *pivots = sct_allocate(job, 2 * size, sizeof(int32_t)), *taken = pivots ? pivots + size : NULL;
    double* plain = new_matrix(job, size);
    if (!plain) return 0;
    for (int first = 0; first < size; first += PANEL) {
        int count = SCT_MIN(PANEL, size - first);
        for (int k = first; k < first + count; k++) {
            double *row = matrix + k * size, best = 0;
            for (int j = 0; j < size; j++)
                if (!taken[j] && fabs(row[j]) > fabs(best)) best = row[j], pivots[k] = j;
            if (fabs(best) < 1e-9) return 0;
            taken[pivots[k]] = 1, row[pivots[k]] = 1;
            for (int j = 0; j < size; j++) row[j] /= best;
            for (int i = first; i < first + count; i++) {
                double factor = matrix[i * size + pivots[k]];
                if (i != k) matrix[i * size + pivots[k]] = 0, add_scaled(matrix + i * size, row, -factor, size);
            }
        }
        for (int i = 0; i < size; i++) {
            double factors[PANEL], *row = matrix + i * size;
            if (first <= i && i < first + count) continue;
            for (int k = 0; k < count; k++) factors[k] = -row[pivots[first + k]], row[pivots[first + k]] = 0;
            if (job->host->avx2) add_rows_avx2(row, matrix + first * size, factors, count, size);
            else add_rows(row, matrix + first * size, factors, count, size);
        }
    }
    for (int k = 0; k < size; k++)
        for (int i = 0; i < size; i++) plain[pivots[k] * size + i] = matrix[k * size + pivots[i]];
    memcpy(matrix, plain, sizeof(double) * size * size);
    return 1;
}

/* The largest singular value, from below, by power iteration. */
static double matrix_norm(const double* matrix, int size, double* work) {
    double *vector = work, *next = work + size, square = 0;
    for (int j = 0; j < size; j++) next[j] = cos((j + 1.0) * (j + 1));
    for (int round = 0; round < 40; round++) {
        square = make_unit(memcpy(vector, next, size * sizeof(double)), size);
        memset(next, 0, size * sizeof(double));
        for (int k = 0; k < size; k++) add_scaled(next, matrix + k * size, dot(matrix + k * size, vector, size), size);
    }
    return sqrt(square);
}

/* Each row holds a block's DCT coefficients, and gets its samples. */
static void from_cosines(double* rows, int height, int width, const double* down, const double* across, double* work) {
    int size = height * width;
    for (double* row = rows; row < rows + size * size; row += size) {
        memset(work, 0, size * sizeof(double));
        for (int i = 0; i < size; i++)
            if (row[i]) add_scaled(work + i / width * width, across + i % width * width, row[i], width);
        memset(row, 0, size * sizeof(double));
        for (int i = 0; i < height * height; i++)
            add_scaled(row + i % height * width, work + i / height * width, down[i], width);
    }
}

/* Applies the reflections, whose unit normals `normals` becomes, to the DCT of a block. */
static void reflect(int avx2, double* normals, double* rows, int height, int width, const double* down,
                    const double* across, double* panel) {
    int size = height * width;
    for (int k = 0; k < size; k++) {
        normals[k * size + k] += normals[k * size + k] < 0 ? -1 : 1;
        make_unit(normals + k * size, size);
    }
    for (int first = 0; first < size; first += PANEL) {
        for (int i = 0; i < size * PANEL; i++) {
            int k = i / PANEL, j = SCT_MIN(first + i % PANEL, size - 1);
            panel[i] = down[k / width * height + j / width] * across[k % width * width + j % width];
        }
        for (int k = 0; k < size; k++) {
            const double* normal = normals + k * size;
            if (avx2) reflect_panel_avx2(panel + k * PANEL, normal + k, size - k);
            else reflect_panel(panel + k * PANEL, normal + k, size - k);
            add_scaled(rows + k * size + first, panel + k * PANEL, normal[k] < 0 ? 1 : -1,
                       SCT_MIN(PANEL, size - first));
        }
    }
}

/* Whether the table is usable. `functions` is the synthesis matrix, transposed. */
static int solve_table(Job* job, const Table* table, int kind, double* rows, double* functions) {
    int height = table->height, width = table->width, size = height * width,
        is_reflected = table->form == SCT_REFLECTIONS;
    double *work = sct_allocate(job, PANEL * size, sizeof(double)), *entries = is_reflected ? functions : rows;
    const double* down = table->form ? built_in_rows(job, SCT_DCT2, height) : NULL;
    const double* across = table->form ? built_in_rows(job, SCT_DCT2, width) : NULL;
    if (job->error) return 0;
    for (int i = 0; i < size * size; i++) entries[i] = table->entries[i];
    for (int k = 0; k < size; k++)
        if (!make_unit(entries + k * size, size)) return 0;
    if (is_reflected) reflect(job->host->avx2, entries, rows, height, width, down, across, work);
    memcpy(functions, rows, sizeof(double) * size * size);
    if (is_reflected) return 1;
    if (!is_orthogonal(rows, size, work)) {
        if (!invert(job, functions, size)) return 0;
        flip(functions, size);
        if (kind == SCT_INTEGERS &&
            !(matrix_norm(rows, size, work) * matrix_norm(functions, size, work) <= WORST_CONDITION))
            return 0;
    }
    for (int k = 0; k < size; k++) {
        double length = make_unit(functions + k * size, size);
        if (!(length <= WORST_CONDITION)) return 0;
        for (int j = 0; j < size; j++) rows[k * size + j] *= length;
    }
    if (table->form == SCT_COSINES) {
        from_cosines(rows, height, width, down, across, work);
        from_cosines(functions, height, width, down, across, work);
    }
    return 1;
}

void sct_prepare_basis(Job* job, Basis* basis) {
    for (int p = 0; !job->error && p < basis->part_count; p++)
        for (int i = 0; !job->error && i < basis->parts[p]->table_count; i++) {
            Table* table = &basis->parts[p]->tables[i];
            int size = table->height * table->width;
            double *rows = new_matrix(job, size), *functions = new_matrix(job, size);
            struct Allocation* mark = job->allocations;
            if (solve_table(job, table, basis->parts[p]->kind, rows, functions)) flip(functions, size);
            else
                sct_fail(job, SCT_DAMAGED,
                         "damaged: the stored basis has a matrix that is singular or ill-conditioned");
            sct_free_since(job, mark);
            table->matrices = (Matrices){rows, functions};
        }
}

void sct_window(Job* job, const Part* part, int reach, double steepness, float* inner, float* outer) {
    const Curve* curve = NULL;
    for (int i = 0; i < part->curve_count; i++)
        if (part->longest_reach >> i == reach) curve = &part->curves[i];
    if (part->core && reach && !curve)
        return sct_fail(job, SCT_DAMAGED, "damaged: the stored window '%s' has no overlap of %d samples", part->name,
                        2 * reach);
    double slope = 0, offset = 0;
    for (int j = 0; j < reach; j++) {
        double distance = (j + 0.5) / reach;
        if (curve && curve->is_chebyshev) {
            double term = distance, earlier = distance, twice_second = 4 * distance * distance - 2;
            offset = 0;
            for (int i = 0; i < curve->count; i++) { /* T(n + 2) = 2 T(2) T(n) - T(n - 2) */
                double next = twice_second * term - earlier;
                offset += curve->numbers[i] * term, earlier = term, term = next;
            }
        } else if (curve) {
            offset += slope += curve->numbers[j];
        }
        double angle = curve ? SCT_PI / 4 * (1 + distance) + ANGLE_UNIT * offset
                             : SCT_PI / 4 * (1 + (1 - steepness) * distance + steepness * sin(SCT_PI / 2 * distance));
        inner[j] = sin(angle), outer[j] = part->odd ? -cos(angle) : cos(angle);
    }
}
