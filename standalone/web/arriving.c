/* The library, with one more call for engine.js. That needs what the header hides, so the source is included. */
#include "standalone/sctcdec.c"

/* As sctcdec_open, for a file that is still arriving. The parts that it lacks count as damaged. */
sctcdec* open_so_far(const void* data, size_t size, const sctcdec_limits* limits, sctcdec_error* error) {
    sctcdec* file = calloc(1, sizeof *file);
    if (!file) return sctcdec_open(data, size, limits, error); /* which says that memory is short */
    file->host = sct_standalone_host(limits);
    sct_start(&file->job, &file->host);
    file->container = (Container){.read = read_memory, .source = data, .size = size, .salvage = 1};
    sct_open_container(&file->job, &file->container);
    if (!file->job.error) describe(&file->job, file);
    return report(&file->job, error) ? sctcdec_close(file), NULL : file;
}
