/* PNG of 8 or 16 bits, with what says how to show it, and its text. */
#include "convert.h"
#include "sctcodec/native/job.h" /* for the CRC */

enum { STRIP_BYTES = 1 << 17, LONGEST_SIDE = 1000000 /* libpng's limit */, PAETH = 4 };

#define TEXT(literal) ((Span){(const uint8_t*)literal, sizeof literal - 1})

/* `opening` is the chunk's type, and any fields that come before `body`. */
static void put_chunk(Output* out, Span opening, Span body) {
    uint8_t length[4], crc[4];
    store(length, opening.size - 4 + body.size, 4, 0);
    store(crc, sct_crc(sct_crc(0, opening.data, opening.size), body.data, body.size), 4, 0);
    put(out, length, 4), put(out, opening.data, opening.size), put(out, body.data, body.size), put(out, crc, 4);
}

static void put_upright(Output* out, const char* name, Span opening, int (*orientation)(Span, uint8_t*)) {
    Span stored = keep(out, name);
    uint8_t* copy = stored.size ? allocate(out, stored.size, 1) : NULL;
    if (copy)
        orientation(stored, memcpy(copy, stored.data, stored.size)), put_chunk(out, opening, (Span){copy, stored.size});
    free(copy);
}

/* An entry of whole chunks must not smuggle in any but the `types`. */
static void put_stored_chunks(Output* out, const char* name, const char* types) {
    Span chunks = keep(out, name);
    for (uint64_t at = 0, size; at + 12 + (size = number_at(chunks, at, 4, 0)) <= chunks.size; at += 12 + size)
        for (const char* type = types; *type; type += 4)
            if (!memcmp(chunks.data + at + 4, type, 4))
                put_chunk(out, (Span){chunks.data + at + 4, 4}, (Span){chunks.data + at + 8, size});
}

static void put_metadata(Output* out, const Picture* picture) {
    Span profile = entry(out, "icc"), cicp = entry(out, "cicp"), comment = entry(out, "comment");
    if (picture->info->colour == SCTCDEC_PLAIN && profile.size >= 20 &&
        !memcmp(profile.data + 16, picture->colours == 3 ? "RGB " : "GRAY", 4)) {
        uint8_t* packed = allocate(out, DEFLATE_ROOM(profile.size), 1);
        size_t size = deflate_piece(out, &(Deflater){0}, keep(out, "icc"), 1, packed);
        put_chunk(out, TEXT("iCCPICC profile\0\0"), (Span){packed, size});
        free(packed);
    }
    if (cicp.size == 4 && number_at(cicp, 2, 2, 0) < 2) put_chunk(out, TEXT("cICP"), keep(out, "cicp"));
    if (entry(out, "light-level").size == 8) put_chunk(out, TEXT("cLLI"), keep(out, "light-level"));
    if (entry(out, "mastering").size == 24) put_chunk(out, TEXT("mDCV"), keep(out, "mastering"));
    put_stored_chunks(out, "png-colour", cicp.size ? "gAMAcHRMsRGB" : "gAMAcHRMsRGBcICPcLLImDCV");
    uint8_t resolution[9] = {[8] = 1 /* per metre */};
    double dpi[2] = {entry_number(out, "dpi", 0, 1e6), entry_number(out, "dpi", 1, 1e6)};
    for (int i = 0; i < 2; i++) store(resolution + 4 * i, rint(dpi[i ^ (picture->orientation > 4)] / 0.0254), 4, 0);
    if (dpi[0] && dpi[1]) keep(out, "dpi"), put_chunk(out, TEXT("pHYs"), (Span){resolution, 9});
    put_stored_chunks(out, "png-text", dpi[0] && dpi[1] ? "tEXtzTXtiTXt" : "tEXtzTXtiTXtpHYs");
    uint32_t order = number_at(entry(out, "exif"), 0, 4, 0);
    if (order == 0x49492A00 || order == 0x4D4D002A) put_upright(out, "exif", TEXT("eXIf"), exif_orientation);
    put_upright(out, "xmp", TEXT("iTXtXML:com.adobe.xmp\0\0\0\0\0"), xmp_orientation);
    size_t ascii = 0; /* the coding of any other comment is not known */
    while (ascii < comment.size && comment.data[ascii] && comment.data[ascii] < 128) ascii++;
    if (ascii && ascii == comment.size) put_chunk(out, TEXT("tEXtComment\0"), keep(out, "comment"));
}

static inline int paeth(int left, int above, int corner) {
    int to_left = abs(above - corner), to_above = abs(left - corner), to_corner = abs(left + above - 2 * corner);
    return to_left <= to_above && to_left <= to_corner ? left : to_above <= to_corner ? above : corner;
}

static void put_rows(Output* out, Picture* picture, int size) {
    size_t step = size * (picture->colours + picture->has_alpha), length = step * picture->width, used = 0;
    size_t room = STRIP_BYTES + length + 1;
    /* Two rows, each after a pixel of zeros; a strip; and its code. */
    uint8_t* memory = allocate(out, 2 * (step + length) + room + DEFLATE_ROOM(room), 1);
    if (!memory) return;
    uint8_t *strip = memory + 2 * (step + length), *packed = strip + room;
    Deflater deflater = {0};
    for (size_t y = 0; y < picture->height && !out->error.status; y++) {
        uint8_t *own = memory + y % 2 * (step + length), *above = memory + (y + 1) % 2 * (step + length),
                *place = own + step;
        read_row(picture, y);
        for (const double* pixel = picture->row; place < own + step + length; pixel += 4) {
            for (int i = 0; i < picture->colours; i++) place = store(place, (int)pixel[i], size, 0);
            if (picture->has_alpha) place = store(place, (int)pixel[3], size, 0);
        }
        strip[used++] = PAETH;
        for (size_t i = 0; i < length; i++) strip[used++] = own[step + i] - paeth(own[i], above[step + i], above[i]);
        if (used < STRIP_BYTES && y + 1 < picture->height) continue;
        put_chunk(out, TEXT("IDAT"),
                  (Span){packed, deflate_piece(out, &deflater, (Span){strip, used}, y + 1 == picture->height, packed)});
        used = 0;
    }
    free(memory);
}

void write_png(Output* out) {
    const sctcdec_info* info = sctcdec_describe(out->file);
    if (MAX(info->width, info->height) > LONGEST_SIDE)
        fail(out, SCTCDEC_REFUSED, "PNG holds at most 1,000,000 pixels a side; write pam");
    Picture picture;
    if (open_picture(out, &picture, 0)) {
        uint8_t header[13] = {[8] = picture.white == UINT8_MAX ? 8 : 16,
                              (picture.colours == 3) * 2 + picture.has_alpha * 4};
        store(store(header, picture.width, 4, 0), picture.height, 4, 0);
        put(out, "\x89PNG\r\n\x1a\n", 8);
        put_chunk(out, TEXT("IHDR"), (Span){header, sizeof header});
        put_metadata(out, &picture);
        put_rows(out, &picture, header[8] / 8);
        put_chunk(out, TEXT("IEND"), TEXT(""));
    }
    close_picture(&picture);
}
