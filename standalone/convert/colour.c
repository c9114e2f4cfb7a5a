/* CMYK and Lab as sRGB, with the results that the package gets from Little CMS. Browsers take neither kind of profile
 * in a PNG. The tags are those of ICC.1:2022, section 10. */
#include "convert.h"

static const double D50[3] = {0.9642, 1, 0.8249};
/* From XYZ under D50 to linear sRGB. */
static const double TO_SRGB[3][3] = {
    {3.134187, -1.617209, -0.490694}, {-0.978749, 1.916130, 0.033433}, {0.071964, -0.228994, 1.405754}};

/* A table of `count` values; or, if `size` is 0, the parameters of a function of type `count`. */
typedef struct {
    uint64_t at;
    uint32_t count, size;
} Curve;

/* Little CMS converts only the nodes of a grid, and interpolates. At the edge of sRGB that shows, so we do the same. */
enum { CMYK_STEPS = 16, LAB_STEPS = 32, MOST_NODES = 17 * 17 * 17 * 17 };

/* A CMYK node passes through the profile's perceptual table: `inks`, its grid, `middle`, the matrix and `last`. */
struct Inks {
    Span tag;
    Curve inks[4], middle[3], last[3];
    uint64_t grid, matrix;
    uint32_t sides[4], grid_bytes;
    int gives_lab;
    double lab_scale, black[3];
    float nodes[MOST_NODES][4]; /* RGB, and whether that is known yet */
};

static uint32_t field(Span span, uint64_t at, int size) { return number_at(span, at, size, 0); }
static int says(Span span, uint64_t at, const char* word) {
    return at + 4 <= span.size && !memcmp(span.data + at, word, 4);
}
static double fixed(Span span, uint64_t at) { return (int32_t)field(span, at, 4) / 65536.0; }
static double unit(double value) { return value > 0 ? MIN(value, 1) : 0; }
static double fraction(Span span, uint64_t at, int size) {
    return field(span, at, size) / (size == 1 ? 255.0 : 65535.0);
}

static double apply(Span tag, Curve curve, double x) {
    x = unit(x);
    if (!curve.at || (curve.size && !curve.count)) return x;
    if (curve.size && curve.count == 1) return pow(x, field(tag, curve.at, 2) / 256.0);
    if (curve.size) {
        double place = x * (curve.count - 1), below = MIN(floor(place), curve.count - 2);
        uint64_t at = curve.at + (uint64_t)below * curve.size;
        return fraction(tag, at, curve.size) * (1 - (place - below)) +
               fraction(tag, at + curve.size, curve.size) * (place - below);
    }
    double p[7]; /* g, a, b, c, d, e and f */
    for (int i = 0; i < 7; i++) p[i] = fixed(tag, curve.at + 4 * i);
    double power = pow(curve.count ? MAX(p[1] * x + p[2], 0) : x, p[0]);
    if (curve.count < 3) return power + (curve.count == 2 ? p[3] : 0);
    return (x >= p[4] ? power : p[3] * x) + (curve.count == 4 ? p[x >= p[4] ? 5 : 6] : 0);
}

static void read_curves(Span tag, uint64_t at, Curve* curves, int count) {
    static const int PARAMETERS[] = {1, 3, 4, 5, 7};
    for (Curve* curve = curves; at && curve < curves + count; curve++) {
        *curve = says(tag, at, "para") ? (Curve){at + 12, field(tag, at + 8, 2) % 5, 0}
                                       : (Curve){at + 12, field(tag, at + 8, 4), 2};
        at += 12 + 4 * (curve->size ? (curve->count + (uint64_t)1) / 2 : (uint64_t)PARAMETERS[curve->count]);
    }
}

static void lab_to_xyz(double* v) {
    double y = (v[0] + 16) / 116, f[3] = {y + v[1] / 500, y, y - v[2] / 200};
    for (int i = 0; i < 3; i++) v[i] = D50[i] * (f[i] > 6 / 29.0 ? f[i] * f[i] * f[i] : (f[i] - 4 / 29.0) * 108 / 841);
}

static void xyz_to_rgb(double* pixel) {
    double x = pixel[0], y = pixel[1], z = pixel[2];
    for (int i = 0; i < 3; i++) {
        double light = TO_SRGB[i][0] * x + TO_SRGB[i][1] * y + TO_SRGB[i][2] * z;
        pixel[i] = 255 * unit(light > 0.0031308 ? 1.055 * pow(light, 1 / 2.4) - 0.055 : 12.92 * light);
    }
}

static void inks_to_xyz(const Inks* inks, double* pixel) {
    double places[4], v[3] = {0};
    for (int i = 0; i < 4; i++)
        places[i] = unit(apply(inks->tag, inks->inks[i], pixel[i] / 255)) * (inks->sides[i] - 1);
    for (int corner = 0; corner < 16; corner++) {
        double weight = 1;
        uint64_t index = 0;
        for (int i = 0; i < 4; i++) {
            int point = (int)places[i] + (corner >> i & 1);
            weight *= 1 - fabs(places[i] - point), index = index * inks->sides[i] + point;
        }
        for (int i = 0; i < 3; i++)
            v[i] += weight * fraction(inks->tag, inks->grid + (3 * index + i) * inks->grid_bytes, inks->grid_bytes);
    }
    for (int i = 0; i < 3; i++) v[i] = apply(inks->tag, inks->middle[i], v[i]);
    for (int i = 0; i < 3; i++) {
        double mixed = inks->matrix ? fixed(inks->tag, inks->matrix + 36 + 4 * i) : v[i];
        for (int j = 0; j < 3 && inks->matrix; j++) mixed += v[j] * fixed(inks->tag, inks->matrix + 12 * i + 4 * j);
        double value = apply(inks->tag, inks->last[i], mixed);
        pixel[i] = !inks->gives_lab ? value * 65535 / 32768
                   : i              ? value * inks->lab_scale * 255 - 128
                                    : value * inks->lab_scale * 100;
    }
    if (inks->gives_lab) lab_to_xyz(pixel);
}

Inks* read_inks(Output* out, Span profile) {
    Inks* inks = allocate(out, 1, sizeof *inks);
    if (!inks || !profile.size) return inks;
    Span tag = {0};
    for (uint64_t at = 132, left = field(profile, 128, 4); left-- && at < profile.size; at += 12) {
        uint32_t start = field(profile, at + 4, 4);
        if (says(profile, at, "A2B0") && start < profile.size) tag = (Span){profile.data + start, profile.size - start};
    }
    inks->tag = tag, inks->gives_lab = says(profile, 20, "Lab "), inks->lab_scale = 1;
    uint32_t size = says(tag, 0, "mft2") ? 2 : says(tag, 0, "mft1"), side = field(tag, 10, 1);
    if (size) {
        uint32_t inputs = size == 2 ? field(tag, 48, 2) : 256, outputs = size == 2 ? field(tag, 50, 2) : 256;
        uint64_t at = size == 2 ? 52 : 48;
        for (int i = 0; i < 4; i++, at += inputs * size)
            inks->inks[i] = (Curve){at, inputs, size}, inks->sides[i] = side;
        inks->grid = at, inks->grid_bytes = size, at += (uint64_t)side * side * side * side * 3 * size;
        for (int i = 0; i < 3; i++, at += outputs * size) inks->last[i] = (Curve){at, outputs, size};
        if (size == 2) inks->lab_scale = 65535 / 65280.0;
    } else if (says(tag, 0, "mAB ") && field(tag, 24, 4)) {
        uint64_t grid = field(tag, 24, 4);
        for (int i = 0; i < 4; i++) inks->sides[i] = field(tag, grid + i, 1);
        inks->grid = grid + 20, inks->grid_bytes = field(tag, grid + 16, 1) == 1 ? 1 : 2,
        inks->matrix = field(tag, 16, 4);
        read_curves(tag, field(tag, 28, 4), inks->inks, 4);
        read_curves(tag, field(tag, 20, 4), inks->middle, 3);
        read_curves(tag, field(tag, 12, 4), inks->last, 3);
    }
    uint64_t grid_size = 3 * inks->grid_bytes;
    for (int i = 0; i < 4; i++) grid_size *= inks->sides[i];
    if (!says(profile, 16, "CMYK") || field(tag, 8, 2) != 0x0403 || !grid_size || inks->grid + grid_size > tag.size) {
        fail(out, SCTCDEC_REFUSED, "the CMYK profile cannot be used");
        return inks;
    }
    /* Black point compensation. Version 4 fixes the perceptual black; before it, that is as dark as all inks together.
     */
    double darkest[4] = {255, 255, 255, 255};
    inks_to_xyz(inks, darkest);
    double black = field(profile, 8, 1) >= 4 ? 0.0034731 : MIN(unit(darkest[1]), 0.184187); /* at most L = 50 */
    for (int i = 0; i < 3; i++) inks->black[i] = black * D50[i];
    return inks;
}

static void add_node(Inks* inks, const int* node, int channels, int steps, double weight, double* sum) {
    if (weight <= 0) return; /* and it may be beyond the grid */
    double v[4];
    int index = 0;
    for (int i = 0; i < channels; i++) index = index * (steps + 1) + node[i], v[i] = node[i] * 255.0 / steps;
    float* known = inks->nodes[index];
    if (!known[3]) {
        if (channels == 4) inks_to_xyz(inks, v);
        else v[0] *= 100 / 255.0, v[1] -= 128, v[2] -= 128, lab_to_xyz(v);
        for (int i = 0; i < 3; i++) v[i] = (v[i] - inks->black[i]) * D50[i] / (D50[i] - inks->black[i]);
        xyz_to_rgb(v);
        known[0] = v[0], known[1] = v[1], known[2] = v[2], known[3] = 1;
    }
    for (int i = 0; i < 3; i++) sum[i] += weight * known[i];
}

void to_rgb(Inks* inks, int colour, double* pixel) {
    int is_lab = colour == SCTCDEC_LAB, channels = 4 - is_lab, steps = is_lab ? LAB_STEPS : CMYK_STEPS;
    if (!is_lab && !inks->tag.size) {
        for (int i = 0; i < 3; i++) pixel[i] = rint((255 - pixel[i]) * (255 - pixel[3]) / 255);
        return;
    }
    /* Tetrahedral in the last three channels, and linear in cyan. Lab's a and b are in two's complement. */
    double rest[4], sum[3] = {0};
    int corner[4], order[3] = {channels - 3, channels - 2, channels - 1};
    for (int i = 0; i < channels; i++) {
        int place = ((int)pixel[i] ^ (is_lab && i ? 128 : 0)) * steps;
        corner[i] = place / 255, rest[i] = place % 255 / 255.0;
    }
    for (int pass = 0; pass < 3; pass++) {
        int *pair = order + pass % 2, first = pair[0];
        if (rest[first] < rest[pair[1]]) pair[0] = pair[1], pair[1] = first;
    }
    for (int side = 0; side < 2 - is_lab; side++) {
        int node[4] = {corner[0] + side, corner[1], corner[2], is_lab ? 0 : corner[3]};
        double share = is_lab ? 1 : side ? rest[0] : 1 - rest[0];
        for (int i = 0; i < 4; i++) {
            add_node(inks, node, channels, steps, share * ((i ? rest[order[i - 1]] : 1) - (i < 3 ? rest[order[i]] : 0)),
                     sum);
            if (i < 3) node[order[i]]++;
        }
    }
    for (int i = 0; i < 3; i++) pixel[i] = level(sum[i], 255);
}
