/* The converters, as engine.js calls them. */
#include "standalone/convert/convert.h"

#define IMPORTED(name) __attribute__((import_module("host"), import_name(#name))) name

int IMPORTED(on_data)(void* context, const void* data, size_t size);
void IMPORTED(on_warning)(const char* line);

_Static_assert(offsetof(sctcdec_info, medium) == 40 && offsetof(sctcdec_info, transform) == 76,
               "engine.js reads these");
_Static_assert(sizeof(sctcdec_error) == 404 && sizeof(sctcdec_limits) == 32, "and makes room for these");

void convert_file(sctcdec* file, const char* format, sctcdec_error* error) {
    Output out = {.file = file, .write = on_data, .warn = on_warning};
    convert(&out, format);
    *error = out.error;
}
