/* Reading a file: its header and labels at once, and each part only when it is asked for. */
#ifndef SCT_CONTAINER_H
#define SCT_CONTAINER_H

#include "sctcodec/native/job.h"

enum { SCT_IMAGE = 1, SCT_AUDIO };
enum { SCT_UINT8, SCT_UINT16, SCT_UINT32, SCT_INT8, SCT_INT16, SCT_INT32, SCT_FLOAT32, SCT_FLOAT64, SCT_TYPES };
enum { SCT_MOST_LAYERS = 4 };

/* An image has a height, a width and a colour model, and a sound has frames and a sample rate. */
typedef struct {
    int medium, type, colour, channel_axis;
    int64_t channels, height, width, frames, sample_rate;
} Form;

typedef struct {
    int method;
    int64_t channels, extent, parts;
    Bytes basis, parameters;
} StoredLayer;

typedef struct {
    int kind;
    int64_t number, start, size; /* the last two are of the payload */
} Chunk;

/* An intact chunk between the header and the parts. Metadata has a name, and is inflated. */
typedef struct {
    int kind;
    Bytes name, content;
} Extra;

typedef struct Container {
    /* The caller sets these. What `read` gives must last until the same job reads again. */
    Bytes (*read)(Job* job, const struct Container* file, int64_t offset, int64_t count);
    const void* source;
    int64_t size;
    int salvage; /* then damage after the header is no error, unless next to none of the parts are left */

    Form form;
    StoredLayer layers[SCT_MOST_LAYERS];
    int layer_count;
    int64_t stated_extras, extra_count, chunk_count;
    Extra* extras;
    Chunk* chunks;
} Container;

/* The chunk whose label opens `data`, which lies at `offset` in the file. Its kind is -1 if it is not intact. */
Chunk sct_parse_label(Bytes data, int64_t offset);
void sct_open_container(Job* job, Container* file);
/* A tile or segment, with its checksum checked. */
Bytes sct_read_part(Job* job, const Container* file, int layer, int64_t index);
/* The payload of a chunk before the parts, likewise. */
Bytes sct_read_extra(Job* job, const Container* file, Chunk chunk);

#endif
