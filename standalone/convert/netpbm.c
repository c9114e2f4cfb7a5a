/* PBM, PGM, PPM, PAM and PFM. PNM is PGM or PPM, whichever suits the image. */
#include "convert.h"

static void put_picture(Output* out, Picture* picture, char kind) {
    static const char* const TUPLES[] = {"GRAYSCALE", "GRAYSCALE_ALPHA", "RGB", "RGB_ALPHA"};
    int colours = kind == 'p'                  ? 3
                  : kind == 'g' || kind == 'b' ? 1
                                               : picture->colours,
        has_alpha = picture->has_alpha && kind == 'a';
    double full = picture->white, white = picture->info->sample_type <= SCTCDEC_UINT16 && !picture->info->colour
                                              ? floor(entry_number(out, "white", 0, full))
                                              : 0;
    if (!white) white = full;
    size_t width = picture->width, height = picture->height, size = kind == 'f' ? 4 : white > UINT8_MAX ? 2 : 1;
    char head[200];
    if (kind == 'a')
        sprintf(head, "P7\nWIDTH %zu\nHEIGHT %zu\nDEPTH %d\nMAXVAL %.0f\nTUPLTYPE %s\nENDHDR\n", width, height,
                colours + has_alpha, white, TUPLES[colours + has_alpha - 1]);
    else if (kind == 'f') sprintf(head, "P%c\n%zu %zu\n-1.0\n", colours == 3 ? 'F' : 'f', width, height);
    else if (kind == 'b') sprintf(head, "P4\n%zu %zu\n", width, height);
    else sprintf(head, "P%d\n%zu %zu\n%.0f\n", colours == 3 ? 6 : 5, width, height, white);
    put(out, head, strlen(head));

    int flattened = 0, had_greys = 0;
    uint8_t* row = allocate(out, width, 4 * size);
    for (size_t y = 0; y < height && !out->error.status; y++) {
        read_row(picture, kind == 'f' ? height - 1 - y : y);
        uint8_t* place = row;
        for (size_t x = 0; x < width; x++) {
            double* pixel = picture->row + 4 * x;
            for (int i = 0; i < picture->colours && picture->has_alpha && !has_alpha && pixel[3] < full; i++) {
                pixel[i] = pixel[i] * (pixel[3] / full) + full * (1 - pixel[3] / full), flattened = 1;
                if (kind != 'f') pixel[i] = rint(pixel[i]);
            }
            if (colours < picture->colours) pixel[0] = rint(0.299 * pixel[0] + 0.587 * pixel[1] + 0.114 * pixel[2]);
            if (kind == 'b') {
                if (x % 8 == 0) *place++ = 0;
                place[-1] |= (pixel[0] < full / 2) << (7 - x % 8), had_greys |= pixel[0] && pixel[0] < full;
            }
            for (int i = 0; i < colours + has_alpha && kind != 'b'; i++) {
                double value = pixel[i == colours ? 3 : i % picture->colours];
                union {
                    float real;
                    uint32_t bits;
                } single = {value / full};
                place =
                    kind == 'f' ? store(place, single.bits, 4, 1) : store(place, rint(value * (white / full)), size, 0);
            }
        }
        put(out, row, place - row);
    }
    free(row);
    if (flattened) out->warn("transparent parts are laid over white; pam and png keep alpha");
    if (colours < picture->colours) out->warn("colour is converted to grey");
    if (had_greys) out->warn("each grey became black or white");
    if (kind == 'f' && picture->info->sample_bytes >= 4 && picture->info->sample_type != SCTCDEC_FLOAT32)
        out->warn("samples are rounded to float32");
}

void write_netpbm(Output* out, const char* format) {
    Picture picture;
    if (open_picture(out, &picture, format[1] == 'f')) put_picture(out, &picture, format[1]);
    close_picture(&picture);
}
