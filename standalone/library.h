/* What joins the library's files. It is not installed. */
#ifndef SCT_LIBRARY_H
#define SCT_LIBRARY_H

#include "sctcodec/image/jpeg/plan.h"
#include "sctcodec/native/methods.h"
#include "sctcodec/native/decoder.h"
#include "standalone/sctcdec.h"

/* From generate.py. The last has no family. */
typedef struct {
    const char *family, *name;
    int model;
    Bytes bytes;
} FittedTable;
extern const FittedTable SCT_FITTED_TABLES[];

/* From the Cython modules, where they have their comments. */
#define SCT_DECLARE(number, medium, name, lossless, stores_file, opener) Opener opener;
SCT_METHODS(SCT_DECLARE)
void sct_restore_outliers(Job* job, Bytes data, double no_data, View out);
const void* sct_jpeg_model(Job* job, int number);
void sct_restore_stripe(Job* job, const Outline* outline, const void* model, int number, Bytes part, uint8_t* file,
                        size_t size);

/* From sctcdec.c, for the fuzzer too. */
Host sct_standalone_host(const sctcdec_limits* limits);
Opener sct_open_layer;

#endif
