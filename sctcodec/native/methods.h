/* The coding methods, as in methods.py. A new one is a row here and, for the standalone library, a function that opens
 * a `Decoder`. Rows are (number, medium, name, whether it is lossless, whether its extent counts its parts, opener). */
#ifndef SCT_METHODS_H
#define SCT_METHODS_H

#include "sctcodec/native/container.h"

// clang-format off
#define SCT_METHODS(ROW)                                       \
    ROW(1,  SCT_IMAGE, "full",     0, 0, sct_open_full_image)     \
    ROW(2,  SCT_IMAGE, "lossless", 1, 0, sct_open_lossless_image) \
    ROW(3,  SCT_AUDIO, "full",     0, 0, sct_open_full_audio)     \
    ROW(4,  SCT_AUDIO, "lossless", 1, 0, sct_open_lossless_audio) \
    ROW(5,  SCT_IMAGE, "plain",    0, 0, sct_refuse_pipeline)     \
    ROW(6,  SCT_AUDIO, "plain",    0, 0, sct_refuse_pipeline)     \
    ROW(7,  SCT_IMAGE, "jpeg",     1, 1, sct_refuse_jpeg)         \
    ROW(8,  SCT_IMAGE, "fast",     0, 0, sct_open_fast_image)     \
    ROW(9,  SCT_IMAGE, "algebra",  0, 0, sct_refuse_pipeline)     \
    ROW(10, SCT_AUDIO, "algebra",  0, 0, sct_refuse_pipeline)
// clang-format on

typedef struct {
    int number, medium;
    const char* name;
    int lossless, stores_file;
} Method;

/* NULL if there is none. */
const Method* sct_method(int64_t number);

#endif
