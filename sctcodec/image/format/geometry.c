#include "sctcodec/image/format/geometry.h"

enum { SLOPES = 33 }; /* the angles that predict from one edge */

static float* new_floats(Job* job, int count) { return sct_allocate(job, count, sizeof(float)); }

/* Gaussian interpolation filters. Further from the edge they blur more, and fade towards the DC prediction. */
static void fill_angular_taps(AngularTaps* row, int size, double slope) {
    for (int depth = 1; depth <= size; depth++, row++) {
        double place = slope * depth, length = sqrt(1 + slope * slope) * depth, taps[TAP_COUNT], total = 0;
        double falloff = -0.5 / (0.45 * 0.45 + 0.03 * length * 0.03 * length);
        row->start = (int)floor(place + 1e-9) - (TAP_COUNT / 2 - 1);
        /* Each tap is the last times a ratio, and each ratio the last times a constant. */
        double first = row->start - place, ratio = exp(falloff * (2 * first + 1)), change = exp(2 * falloff);
        for (int i = 0; i < TAP_COUNT; i++)
            taps[i] = i ? taps[i - 1] * ratio : 1, ratio *= i ? change : 1, total += taps[i];
        double scale = exp(-0.07 * length / size) / total;
        for (int i = 0; i < TAP_COUNT; i++) row->taps[i] = taps[i] * scale;
    }
}

/* Intra prediction for one side of a block. The constants were fitted on the training photographs. */
static Side new_side(Job* job, int size) {
    int stride = sct_padded(size);
    float* tables = new_floats(job, 3 * stride + 2 * SLOPES);
    AngularTaps* angular = sct_allocate(job, SLOPES * size, sizeof(AngularTaps));
    if (!angular) return (Side){0};
    float *decay = tables, *weight = decay + stride, *detail = weight + stride, *inverse = detail + stride,
          *gain = inverse + SLOPES;
    double reach = 0.5 + 1.36 * pow(size / 8.0, 0.6);
    for (int depth = 1; depth <= stride; depth++) {
        decay[depth - 1] = exp(-depth / reach);
        weight[depth - 1] = 1.5 * size / depth, detail[depth - 1] = exp(-depth / (0.5 + 0.15 * size));
    }
    for (int i = 0; i < SLOPES; i++) {
        double slope =
            tan(SCT_PI / 4 - i * SCT_PI / 64); /* how far it moves along the edge for each step away from it */
        inverse[i] = i > SLOPES / 2 ? -1 / slope : 0, gain[i] = 0.8 + slope * (slope < 0 ? 0.1 : -0.35);
        fill_angular_taps(angular + i * size, size, slope);
    }
    return (Side){.size = size,
                  .stride = stride,
                  .rows = (size + 3) & ~3,
                  .angular = angular,
                  .pdpc_decay = decay,
                  .smooth_weight = weight,
                  .smooth_detail = detail,
                  .inverse_slopes = inverse,
                  .pdpc_gain = gain};
}

/* The last significant position is coded coarsely, as one of 16 end-of-block (EOB) classes. */
static void fill_scan(Job* job, Shape* shape) {
    static const int EOB_DIAGONALS[EOB_CLASSES] = {0,  1,  2,  3,  4,  6,  8,  11,
                                                   14, 18, 24, 32, 44, 60, 84, 127}; /* for sides up to 64 */
    int height = shape->down.size, width = shape->across.size, all = sct_diagonals(height, width), rows = 0,
        columns = 0;
    Position* scan = sct_allocate(job, height * width, sizeof(Position));
    int32_t* starts = sct_allocate(job, all + 1, sizeof(int32_t));
    if (!starts) return;
    sct_scan(height, width, (uint16_t*)scan, starts);
    shape->scan = scan, shape->diagonal_starts = starts;
    for (int eob = 1, at = 0; shape->eob_diagonals[eob - 1] < all; shape->last_eob = eob++) {
        int covered =
            eob == EOB_CLASSES - 1 ? all : SCT_MIN(EOB_DIAGONALS[eob] * ((SCT_MAX(height, width) + 63) / 64), all);
        for (; at < starts[covered]; at++)
            rows = SCT_MAX(rows, scan[at].row + 1), columns = SCT_MAX(columns, scan[at].column + 1);
        shape->eob_diagonals[eob] = covered, shape->eob_counts[eob] = at, shape->eob_rows[eob] = rows,
        shape->eob_columns[eob] = columns;
    }
}

static void fill_steps(Job* job, Shape* shape, const Steps* steps, int for_encoder) {
    int height = shape->down.size, width = shape->across.size, stride = shape->across.stride,
        area = shape->down.stride * stride;
    for (int channel = 0; channel < steps->channels; channel++) {
        if (channel && !steps->tables && !memcmp(steps->curves[channel], steps->curves[channel - 1], CURVE_KNOTS)) {
            shape->steps[channel] = shape->steps[channel - 1],
            shape->inverse_steps[channel] = shape->inverse_steps[channel - 1];
            continue;
        }
        float* table = new_floats(job, (1 + for_encoder) * area);
        if (!table) return;
        shape->steps[channel] = table, shape->inverse_steps[channel] = table + area;
        for (int y = 0; y < height; y++)
            for (int x = 0; x < width; x++) {
                double step = sct_step(steps, channel, height, width, y, x);
                table[y * stride + x] = step;
                if (for_encoder) table[area + y * stride + x] = 1 / step;
            }
    }
}

/* The matrix, padded with zeros, and after it its transpose. */
static const float* padded_pair(Job* job, const double* matrix, int size) {
    int stride = sct_padded(size);
    float* pair = new_floats(job, 2 * stride * stride);
    for (int y = 0; pair && y < size; y++)
        for (int x = 0; x < size; x++) pair[y * stride + x] = pair[(stride + x) * stride + y] = matrix[y * size + x];
    return pair;
}

static void fill_line(Job* job, Job* passing, Side* side, const Part* line, int for_encoder) {
    Matrices matrices = sct_matrices(passing, line, 1, side->size);
    if (passing->error) return;
    if (for_encoder) side->analysis = padded_pair(job, matrices.analysis, side->size);
    side->synthesis = padded_pair(job, matrices.synthesis, side->size);
    if (job->error) return;
    if (for_encoder) side->analysis_transposed = side->analysis + side->stride * side->stride;
    side->synthesis_transposed = side->synthesis + side->stride * side->stride;
}

/* For a non-separable transform: the columns of a matrix, as padded blocks. */
static const float* padded_blocks(Job* job, const Shape* shape, const double* matrix) {
    int width = shape->across.size, stride = shape->across.stride, size = shape->down.size * width,
        area = shape->down.rows * stride;
    float* blocks = new_floats(job, size * area);
    for (int i = 0; blocks && i < size; i++)
        for (int j = 0; j < size; j++) blocks[j * area + i / width * stride + i % width] = matrix[i * size + j];
    return blocks;
}

static float row_sum(const Side* side, int row) {
    floats sums[PARTS] = {{0}};
    for (int x = 0; x < side->stride; x += LANES)
        sums[x / LANES % PARTS] += AT(side->analysis + row * side->stride + x);
    return ((LANE_OF(sums, 0) + LANE_OF(sums, 1)) + (LANE_OF(sums, 2) + LANE_OF(sums, 3))) +
           ((LANE_OF(sums, 4) + LANE_OF(sums, 5)) + (LANE_OF(sums, 6) + LANE_OF(sums, 7)));
}

static void fill_flat(Job* job, Shape* shape) {
    int stride = shape->across.stride, area = shape->down.rows * stride;
    float* flat = new_floats(job, (shape->down.stride + 1) * stride);
    if (!(shape->flat = flat)) return;
    if (shape->analysis) {
        for (int i = 0; i < shape->down.size * shape->across.size * area; i++) flat[i % area] += shape->analysis[i];
        return;
    }
    float* across = flat + shape->down.stride * stride;
    for (int x = 0; x < stride; x++) across[x] = row_sum(&shape->across, x);
    for (int y = 0; y < shape->down.stride; y++) {
        float down = row_sum(&shape->down, y);
        for (int x = 0; x < stride; x++) flat[y * stride + x] = down * across[x];
    }
}

/* `lines` has a side for each size of each of the basis's parts, whose matrices are filled in when they are first used.
 */
static void fill_transform(Job* job, Shape* shape, const Basis* basis, const Member* member, Side* lines,
                           int for_encoder) {
    Job passing;
    sct_start(&passing, job->host);
    if (member->down->is_plane) {
        Matrices matrices = sct_matrices(&passing, member->down, shape->down.size, shape->across.size);
        if (!passing.error && for_encoder) shape->analysis = padded_blocks(job, shape, matrices.analysis);
        if (!passing.error) shape->synthesis = padded_blocks(job, shape, matrices.synthesis);
    }
    for (int axis = 0; axis < 2 && !member->down->is_plane; axis++) {
        const Part* line = axis ? member->across : member->down;
        Side *side = axis ? &shape->across : &shape->down, *known = lines + sct_size_index(&line->sizes, side->size);
        for (int i = 0; basis->parts[i] != line; i++) known += MOST_SIZES;
        if (!known->synthesis) *known = *side, fill_line(job, &passing, known, line, for_encoder);
        *side = *known;
    }
    if (passing.error) sct_fail(job, passing.error, "%s", passing.message);
    sct_end(&passing);
    if (for_encoder) fill_flat(job, shape);
}

const Shapes* sct_shapes(Job* job, const Basis* basis, const Steps* steps, int for_encoder) {
    Side sides[MOST_SIZES], *lines = sct_allocate(job, basis->part_count * MOST_SIZES, sizeof(Side));
    Shapes* shapes = sct_allocate(job, 1, sizeof(Shapes));
    if (!shapes) return NULL;
    int count = 0;
    *shapes = (Shapes){
        .cell = basis->sizes.at[0], .ctu = sct_largest(&basis->sizes), .members = basis->member_count, .complete = 1};
    for (int size = shapes->cell; size <= shapes->ctu; size *= 2)
        sides[count] = new_side(job, size), shapes->sizes[count++] = size;
    shapes->count = count, shapes->table = sct_allocate(job, shapes->members * count * count, sizeof(Shape));
    for (int i = 0; i < count * count && !job->error; i++) {
        Shape blank = {.down = sides[i / count], .across = sides[i % count]};
        uint64_t* offered = &shapes->offered[i / count][i % count];
        fill_scan(job, &blank);
        fill_steps(job, &blank, steps, for_encoder);
        for (int number = 0; number < shapes->members && !job->error; number++) {
            Shape* shape = &shapes->table[number * count * count + i];
            int is_offered = sct_supports(&basis->members[number], blank.down.size, blank.across.size);
            *shape = blank, *offered |= (uint64_t)is_offered << number;
            if (is_offered) fill_transform(job, shape, basis, &basis->members[number], lines, for_encoder);
            else shape->last_eob = 0;
        }
        shapes->complete &= *offered != 0;
    }
    return shapes;
}
