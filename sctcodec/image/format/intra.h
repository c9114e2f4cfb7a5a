/* Intra prediction, from the decoded reference samples above a block and to its left.
 *
 * A prediction is stored without the DC prediction, the mean of those samples. It is linear in them, so a small
 * difference between machines stays small. */
#ifdef SCT_IN_KERNELS

/* Smooth prediction, akin to planar: a blend of both edges by distance, each losing its detail further into the
 * block. */
SCT_KERNEL void V(predict_smooth)(const Shape* shape, Reference* reference, float* out) {
    const Side *down = &shape->down, *across = &shape->across;
    float *above = reference->edges[0], *beside = reference->edges[1];
    float *soft = reference->scratch, *softer = soft + across->stride;
    box_filter(above, across->size, soft), box_filter(beside, down->size, softer);
    for (int y = 0; y < down->size; y++)
        for (int x = 0; x < across->stride; x += LANES) {
            floats smooth_weight = AT(across->smooth_weight + x);
            floats upper = AT(soft + x) + down->smooth_detail[y] * (AT(above + x) - AT(soft + x));
            floats left = softer[y] + AT(across->smooth_detail + x) * (beside[y] - softer[y]);
            AT(out + y * across->stride + x) = (down->smooth_weight[y] * upper + smooth_weight * left) /
                                               (1 + down->smooth_weight[y] + smooth_weight);
        }
}

/* Angular prediction from `edge`, whose length is that of `columns`. For negative angles, the `other` edge is
 * projected onto its line first. The prediction's error at the other edge is added back with a decay, as in
 * position-dependent prediction combination (PDPC). */
SCT_OP void V(project_reference)(const Side* rows, const Side* columns, const float* edge, const float* other,
                                 int angle, float* line, float* out) {
    const AngularTaps* angular = rows->angular + angle * rows->size;
    int first = angular[rows->size - 1].start, last = first > angular->start ? first : angular->start;
    line += rows->size + TAP_COUNT;
    for (int x = 0; x < last + columns->stride + TAP_COUNT; x += LANES) AT(line + x) = AT(edge + x);
    for (int x = -1; x >= (first < angular->start ? first : angular->start) - 1; x--) {
        float place = (-1 - x) * rows->inverse_slopes[angle];
        int whole = place < rows->size ? (int)place : rows->size;
        line[x] = whole < rows->size ? other[whole - 1] + (place - whole) * (other[whole] - other[whole - 1])
                                     : other[whole - 1];
    }
    for (int y = 0; y < rows->size; y++, out += columns->stride) {
        const float *from = line + angular[y].start, *taps = angular[y].taps;
        float missed = other[y];
        for (int i = 0; i < TAP_COUNT; i++) missed -= taps[i] * from[i - 1];
        missed *= rows->pdpc_gain[angle];
        for (int x = 0; x < columns->stride; x += LANES) {
            floats sum = missed * AT(columns->pdpc_decay + x);
            for (int i = 0; i < TAP_COUNT; i++) sum += taps[i] * AT(from + x + i);
            AT(out + x) = sum;
        }
    }
}

/* Directions past the diagonal are predicted from the left edge, and transposed. */
SCT_KERNEL void V(predict_angular)(const Shape* shape, Reference* reference, int direction, float* out) {
    const Side *down = &shape->down, *across = &shape->across;
    float *above = reference->edges[0], *beside = reference->edges[1], *transposed = reference->scratch;
    if (direction < ANGLES) return V(project_reference)(down, across, above, beside, direction, reference->line, out);
    V(project_reference)(across, down, beside, above, DIRECTIONS - direction, reference->line, transposed);
    for (int y = 0; y < down->size; y += 4)
        for (int x = 0; x < across->size; x += 4)
            transpose_four(transposed + x * down->stride + y, down->stride, out + y * across->stride + x, across->stride);
}

#elif !defined(SCT_INTRA_H)
#define SCT_INTRA_H

#include "sctcodec/image/format/transform.h"

#define DIRECTIONS 64
#define SOFT_SHARE 8
#define ANGLES (DIRECTIONS / 2 + 1)

typedef struct {
    const float* corner; /* the block's first sample, in a plane of `stride` */
    int stride;
    float mean;
    float* edges[2]; /* above and beside, less the mean; both have the corner at -1, and are as long as two sides */
    float *line, *scratch;
} Reference;

SCT_INLINE int reference_room(int ctu) { return 3 * (3 * ctu + 64) + (ctu + 8) * (ctu + 8); }

SCT_INLINE Reference open_reference(float* room, int ctu, int stride) {
    int length = 3 * ctu + 64;
    return (Reference){NULL, stride, 0, {room + GROUP, room + length + GROUP}, room + 2 * length, room + 3 * length};
}

/* Intra block copy (IBC). The block vector is (up, back). */
SCT_INLINE void predict_block_copy(const Shape* shape, const Reference* reference, int up, int back, float* out) {
    const float* source = reference->corner - (long)up * reference->stride - back;
    for (int y = 0; y < shape->down.size; y++, source += reference->stride, out += shape->across.stride)
        for (int x = 0; x < shape->across.size; x += LANES) AT(out + x) = AT(source + x) - reference->mean;
}

SCT_INLINE void transpose_four(const float* from, int from_stride, float* to, int to_stride) {
    floats a = AT(from), b = AT(from + from_stride), c = AT(from + 2 * from_stride), d = AT(from + 3 * from_stride);
    for (int i = 0; i < 4; i++) AT(to + i * to_stride) = (floats){a[i], b[i], c[i], d[i]};
}

/* The mean over a quarter of the edge's length around each sample. */
SCT_INLINE void box_filter(const float* edge, int size, float* out) {
    int reach = size / SOFT_SHARE + 1;
    float sum = 0, share = 1.0f / (2 * reach + 1);
    for (int i = -reach; i < reach; i++) sum += edge[i < -1 ? -1 : i];
    for (int i = 0; i < size; i++) {
        sum += edge[i + reach];
        out[i] = sum * share;
        sum -= edge[i - reach < -1 ? -1 : i - reach];
    }
}

/* Reference sample substitution: `above` and `beside` count the decoded samples along each edge, and the last is
 * repeated. */
SCT_INLINE void gather_reference(const Shape* shape, int above, int beside, Reference* reference) {
    const float *corner = reference->corner, mean = reference->mean;
    float *top = reference->edges[0], *left = reference->edges[1];
    int stride = reference->stride, length = shape->down.size + shape->across.size + GROUP + 2 * TAP_COUNT;
    for (int i = 0; i < above; i++) top[i] = corner[i - stride] - mean;
    for (int i = 0; i < beside; i++) left[i] = corner[i * stride - 1] - mean;
    top[-1] = left[-1] = above && beside ? corner[-stride - 1] - mean : above ? top[0] : beside ? left[0] : 0;
    float last_above = top[above - 1], last_beside = left[beside - 1];
    for (int i = above; i < length; i++) top[i] = last_above;
    for (int i = beside; i < length; i++) left[i] = last_beside;
}

#define SCT_KERNELS "sctcodec/image/format/intra.h"
#include "sctcodec/coding/simd/each_backend.h"

#define predict_smooth(...) SCT_CHOOSE(predict_smooth, __VA_ARGS__)
#define predict_angular(...) SCT_CHOOSE(predict_angular, __VA_ARGS__)

#endif
