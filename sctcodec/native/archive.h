/* Rebuilding the original of an archived file, as docs/format/archives.md describes. The caller checks its SHA-256. */
#ifndef SCT_ARCHIVE_H
#define SCT_ARCHIVE_H

#include "sctcodec/native/decoder.h"

enum { SCT_WINDOW_BYTES = 1 << 20 };

typedef struct {
    int64_t size;
    uint8_t digest[32];
    Bytes regions;
} Original;

/* Regions that have been checked against the samples. */
typedef struct {
    Bytes regions;
    int type;
    int64_t start, stop; /* the span: the bytes that they draw in */
    int64_t step;        /* for a sound with a region, the bytes from one sample to the next; else 0 */
} Layout;

/* How far the patches have been read. All zeros is the start. */
typedef struct {
    int64_t chunk, end;
} Patches;

typedef struct {
    int64_t offset;
    Bytes bytes;
} Patch;

int sct_is_archived(const Container* file);
Original sct_read_original(Job* job, const Container* file);
Layout sct_read_layout(Job* job, Bytes regions, const Form* form, int64_t size);

/* Into zeros. An image's samples come all at once, and `canvas` is the span. A sound's come `count` at a time, each
 * time with the next `count` × `step` bytes of the span. */
void sct_draw(Job* job, const Layout* layout, const void* samples, int64_t count, uint8_t* canvas);

/* The next patch if it starts before `stop`, and else one without bytes. */
Patch sct_next_patch(Job* job, const Container* file, int64_t size, Patches* patches, int64_t stop);
/* XORs a window's patches in. The windows must come in order. */
void sct_patch_window(Job* job, const Container* file, const Layout* layout, int64_t size, Patches* patches,
                      int64_t offset, uint8_t* window);

#endif
