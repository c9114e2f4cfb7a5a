/* The standalone library: the package's decoding core, run on one thread over a file in memory. */
#include "standalone/sctcdec.h"

#include <stdlib.h>

#include "sctcodec/coding/simd/cpu.h"
#include "sctcodec/image/jpeg/plan.h"
#include "sctcodec/native/archive.h"
#include "sctcodec/native/methods.h"
#include "standalone/library.h"
#include "standalone/sha256.h"

enum { KEPT_SEGMENTS = 3, LONGEST_BLOCK = 65536, FRAMES_AT_ONCE = 1 << 14 };

/* A decoded segment: frames, or a lossy one's rows. */
typedef struct {
    Job job;
    int64_t index, length;
    void* samples; /* NULL if there is none */
} Segment;

struct sctcdec {
    Host host;
    Job job;
    Container container;
    sctcdec_info info;
    const Extra** metadata;
    Job layer_jobs[SCT_MOST_LAYERS];
    Decoder decoders[SCT_MOST_LAYERS]; /* each is opened when it is first needed */
    Segment segments[KEPT_SEGMENTS];   /* by their index, modulo that */
};

static Bytes find_table(Job* job, const char* family, int model, const char* name) {
    for (const FittedTable* table = SCT_FITTED_TABLES; table->family; table++)
        if (table->model == model && !strcmp(table->family, family) && !strcmp(table->name, name)) return table->bytes;
    return (Bytes){NULL, 0};
}

static Bytes read_memory(Job* job, const Container* file, int64_t offset, int64_t count) {
    return (Bytes){(const uint8_t*)file->source + offset, count};
}

static void pass_on(Job* job, const Job* inner) {
    if (inner->error) sct_fail(job, inner->error, "%s", inner->message);
}

static int report(const Job* job, sctcdec_error* error) {
    int status = !job->error                 ? SCTCDEC_OK
                 : job->error == SCT_DAMAGED ? SCTCDEC_DAMAGED
                 : job->error == SCT_MISUSE  ? SCTCDEC_MISUSED
                                             : SCTCDEC_REFUSED;
    if (error) error->status = status, strcpy(error->message, status ? job->message : "");
    return status;
}

static int finish(Job* job, sctcdec_error* error) {
    sct_end(job);
    return report(job, error);
}

static int64_t limit_or(uint64_t given, int64_t usual, int64_t most) {
    return given ? (int64_t)SCT_MIN(given, (uint64_t)most) : usual;
}

Host sct_standalone_host(const sctcdec_limits* given) {
    sctcdec_limits limits = given ? *given : (sctcdec_limits){0};
    int64_t most = (int64_t)1 << 62;
    return (Host){
        .avx2 = sct_use_avx2(),
        .table = find_table,
        .limits = {limit_or(limits.pixels, 500000000, most), limit_or(limits.channels, 64, 1 << 24),
                   limit_or(limits.seconds, 48 * 3600, most), limit_or(limits.metadata_bytes, 64 << 20, most)}};
}

static int holds_jpeg(const Container* container) {
    for (int i = 0; i < container->layer_count; i++)
        if (sct_method(container->layers[i].method)->stores_file) return 1;
    return 0;
}

static void describe(Job* job, sctcdec* file) {
    const Container* container = &file->container;
    const Form* form = &container->form;
    sctcdec_info* info = &file->info;
    *info = (sctcdec_info){.width = form->width,
                           .height = form->height,
                           .frames = form->frames,
                           .sample_rate = form->sample_rate,
                           .medium = form->medium,
                           .channels = form->channels,
                           .sample_type = form->type,
                           .sample_bytes = sct_sample_bytes(form->type),
                           .colour = form->colour,
                           .lossless = 1,
                           .method = sct_method(container->layers[0].method)->name,
                           .transform = ""};
    for (const StoredLayer* layer = container->layers; layer < container->layers + container->layer_count; layer++) {
        info->lossless &= sct_method(layer->method)->lossless;
        const Basis* basis =
            layer->basis.size && !*info->transform ? sct_read_basis(job, layer->basis, LONGEST_BLOCK) : NULL;
        if (basis) info->transform = basis->name;
    }
    if (holds_jpeg(container)) {
        info->original = SCTCDEC_JPEG;
        info->original_size = sct_jpeg_parameters(job, container->layers, container->layer_count).size;
    } else if (sct_is_archived(container)) {
        Job passing; /* a fault here concerns only those who ask for the original */
        sct_start(&passing, job->host);
        info->original = SCTCDEC_ARCHIVED, info->original_size = sct_read_original(&passing, container).size;
        sct_end(&passing);
    }
    file->metadata = sct_allocate(job, container->extra_count, sizeof(Extra*));
    for (int64_t i = 0; file->metadata && i < container->extra_count; i++)
        if (container->extras[i].name.data) file->metadata[info->metadata_count++] = &container->extras[i];
}

sctcdec* sctcdec_open(const void* data, size_t size, const sctcdec_limits* limits, sctcdec_error* error) {
    sctcdec* file = calloc(1, sizeof(sctcdec));
    if (!file)
        return report(&(Job){.error = SCT_NO_MEMORY, .message = "there is not enough memory to open it"}, error), NULL;
    file->host = sct_standalone_host(limits);
    sct_start(&file->job, &file->host);
    file->container = (Container){.read = read_memory, .source = data, .size = size};
    sct_open_container(&file->job, &file->container);
    if (!file->job.error) describe(&file->job, file);
    if (report(&file->job, error) == SCTCDEC_OK) return file;
    sctcdec_close(file);
    return NULL;
}

void sctcdec_close(sctcdec* file) {
    if (!file) return;
    for (int i = 0; i < KEPT_SEGMENTS; i++) sct_end(&file->segments[i].job);
    for (int i = 0; i < SCT_MOST_LAYERS; i++) sct_end(&file->layer_jobs[i]);
    sct_end(&file->job);
    free(file);
}

const sctcdec_info* sctcdec_describe(const sctcdec* file) { return &file->info; }

const char* sctcdec_metadata_name(const sctcdec* file, uint32_t index) {
    return index < file->info.metadata_count ? (const char*)file->metadata[index]->name.data : NULL;
}

const void* sctcdec_metadata(const sctcdec* file, const char* name, size_t* size) {
    for (uint32_t i = file->info.metadata_count; i--;) {
        const Extra* entry = file->metadata[i];
        if (entry->name.size != strlen(name) || memcmp(entry->name.data, name, entry->name.size)) continue;
        if (size) *size = entry->content.size;
        return entry->content.data;
    }
    if (size) *size = 0;
    return NULL;
}

void sct_refuse_pipeline(Job* job, Decoder* decoder) {
    const Basis* basis = sct_read_basis(job, decoder->layer.basis, LONGEST_BLOCK);
    if (!basis) return;
    sct_fail(job, SCT_UNUSABLE, "uses the %s pipeline%s, which only the sctcodec package decodes",
             sct_method(decoder->layer.method)->name,
             basis->members[0].down->kind == SCT_FILTER_BANK ? " with a filter bank" : "");
}

void sct_refuse_jpeg(Job* job, Decoder* decoder) {
    sct_fail(job, SCT_MISUSE, "holds a JPEG file, which can be written out but not turned into pixels here");
}

void sct_open_layer(Job* job, Decoder* decoder) {
#define ROW(number, medium, name, lossless, stores_file, opener) \
    if (decoder->layer.method == number) opener(job, decoder);
    SCT_METHODS(ROW)
}

static const Decoder* decoder_of(Job* job, sctcdec* file, int layer) {
    Decoder* decoder = &file->decoders[layer];
    Job* own = &file->layer_jobs[layer];
    if (!decoder->decode && !job->error) {
        *decoder = (Decoder){.form = file->container.form, .layer = file->container.layers[layer]};
        sct_start(own, &file->host);
        sct_open_layer(own, decoder);
        pass_on(job, own);
        if (own->error) sct_end(own), decoder->decode = NULL;
    }
    return job->error ? NULL : decoder;
}

static View tile_of(const Decoder* decoder, View whole, int64_t index) {
    int64_t extent = decoder->layer.extent, columns = sct_ceiling(whole.width, extent);
    int64_t top = index / columns * extent, left = index % columns * extent;
    return sct_crop(whole, top, left, SCT_MIN(extent, whole.height - top), SCT_MIN(extent, whole.width - left));
}

static void read_layer(Job* job, const sctcdec* file, int layer, const Decoder* decoder, View whole) {
    void* margins = decoder->join ? decoder->start_joining(job, decoder) : NULL;
    struct Allocation* mark = job->allocations;
    for (int64_t index = 0; index < decoder->layer.parts && !job->error; index++, sct_free_since(job, mark)) {
        Bytes part = sct_read_part(job, &file->container, layer, index);
        void* piece = job->error ? NULL : decoder->decode(job, decoder, index, part, tile_of(decoder, whole, index));
        void* window = margins && !job->error ? decoder->join(job, decoder, margins, index, piece) : NULL;
        if (window) decoder->finish(job, decoder, window, whole);
    }
    if (!decoder->has_outliers && !decoder->has_no_data) return;
    for (int64_t index = 0; index < decoder->layer.parts && !job->error; index++, sct_free_since(job, mark)) {
        Bytes part = sct_read_part(job, &file->container, layer, index),
              outliers = sct_take_outliers(job, decoder, &part);
        if (!job->error)
            sct_restore_outliers(job, outliers, decoder->has_no_data ? decoder->no_data : NAN,
                                 tile_of(decoder, whole, index));
    }
}

static void read_image(Job* job, sctcdec* file, void* samples) {
    const Form* form = &file->container.form;
    View view = sct_packed_view(samples, form->height, form->width, form->channels, form->type);
    for (int layer = 0; layer < file->container.layer_count; layer++) {
        const Decoder* decoder = decoder_of(job, file, layer);
        if (!decoder) return;
        view.channels = decoder->layer.channels;
        read_layer(job, file, layer, decoder, view);
        view.data += view.channels * file->info.sample_bytes;
    }
}

static void check_room(Job* job, const sctcdec* file, uint64_t count, const void* samples, size_t size) {
    if (count > size / file->info.sample_bytes / file->info.channels || (count && !samples) ||
        (uintptr_t)samples % file->info.sample_bytes)
        sct_fail(job, SCT_MISUSE, "the memory for the samples is too small, or not aligned for their type");
}

int sctcdec_read_image(sctcdec* file, void* samples, size_t size, sctcdec_error* error) {
    Job job;
    sct_start(&job, &file->host);
    if (file->info.medium != SCT_IMAGE) sct_fail(&job, SCT_MISUSE, "the file holds audio, not an image");
    if (file->info.original == SCTCDEC_JPEG) sct_refuse_jpeg(&job, NULL);
    check_room(&job, file, file->info.height * file->info.width, samples, size);
    if (!job.error) read_image(&job, file, samples);
    return finish(&job, error);
}

static const Segment* segment_at(Job* job, sctcdec* file, const Decoder* decoder, int64_t index) {
    Segment* own = &file->segments[index % KEPT_SEGMENTS];
    if (job->error || (own->samples && own->index == index)) return own;
    const Form* form = &decoder->form;
    int64_t frames = SCT_MIN(decoder->layer.extent, form->frames - index * decoder->layer.extent);
    sct_end(&own->job);
    sct_start(&own->job, &file->host);
    own->index = index, own->length = decoder->cell ? sct_ceiling(frames, decoder->cell) * decoder->cell : frames;
    own->samples = sct_reserve(&own->job, (own->length + 2 * decoder->margin) * form->channels,
                               decoder->cell ? sizeof(double) : file->info.sample_bytes);
    struct Allocation* mark = own->job.allocations;
    Bytes part = sct_read_part(&own->job, &file->container, 0, index);
    if (!own->job.error)
        decoder->decode(&own->job, decoder, index, part,
                        sct_packed_view(own->samples, 1, frames, form->channels, form->type));
    sct_free_since(&own->job, mark);
    pass_on(job, &own->job);
    if (job->error) own->samples = NULL;
    return own;
}

static void read_frames(Job* job, sctcdec* file, int64_t start, int64_t count, uint8_t* samples) {
    static const char* const NEWER_TYPES[] = {[SCT_UINT16] = "audio samples of type uint16",
                                              [SCT_UINT32] = "audio samples of type uint32"};
    const Form* form = &file->container.form;
    if (form->type == SCT_UINT16 || form->type == SCT_UINT32) sct_fail_newer(job, NEWER_TYPES[form->type], 0);
    const Decoder* decoder = decoder_of(job, file, 0);
    for (int64_t taken; count && !job->error; start += taken, count -= taken) {
        int64_t extent = decoder->layer.extent, index = start / extent, first = start % extent, lengths[3] = {0};
        View out = sct_packed_view(samples, 1, taken = SCT_MIN(count, extent - first), form->channels, form->type);
        int is_needed[3] = {index && first < decoder->margin, 1,
                            index + 1 < decoder->layer.parts && first + taken > extent - decoder->margin};
        const double* rows[3] = {NULL};
        for (int i = 0; i < 3; i++) {
            const Segment* segment = is_needed[i] ? segment_at(job, file, decoder, index - 1 + i) : NULL;
            if (segment) rows[i] = segment->samples, lengths[i] = segment->length;
        }
        if (job->error) return;
        if (decoder->cell) sct_overlap_add(rows, lengths, decoder->margin, first, out);
        else memcpy(samples, (const uint8_t*)rows[1] + first * out.pixel_step, out.row_step);
        samples += out.row_step;
    }
}

int sctcdec_read_frames(sctcdec* file, uint64_t start, uint64_t count, void* samples, size_t size,
                        sctcdec_error* error) {
    Job job;
    sct_start(&job, &file->host);
    if (file->info.medium != SCT_AUDIO) sct_fail(&job, SCT_MISUSE, "the file holds an image, not audio");
    if (start > file->info.frames || count > file->info.frames - start)
        sct_fail(&job, SCT_MISUSE, "the range ends after the last of the sound's %s frames",
                 sct_digits(file->info.frames).text);
    check_room(&job, file, count, samples, size);
    if (!job.error) read_frames(&job, file, start, count, samples);
    return finish(&job, error);
}

/* Where the original goes, and for an archived one the window that is being filled. */
typedef struct {
    sctcdec_writer* write;
    void* context;
    int is_archived;
    Sha256 digest;
    Original original;
    Layout layout;
    Patches patches;
    uint8_t* window;
    int64_t offset;
} Output;

static void put(Job* job, Output* out, const uint8_t* data, size_t size) {
    if (job->error) return;
    if (out->is_archived) sha256_add(&out->digest, data, size);
    if (out->write(out->context, data, size)) sct_fail(job, SCT_UNUSABLE, "the original could not be written");
}

static void write_jpeg(Job* job, const Container* container, Output* out) {
    JpegParameters parameters = sct_jpeg_parameters(job, container->layers, container->layer_count);
    const Outline* outline =
        sct_read_outline(job, parameters, container->layers[0].parts, sct_read_part(job, container, 0, 0));
    if (!outline) return;
    Bytes tail = sct_read_tail(job, outline, sct_read_part(job, container, 0, outline->last_part));
    const void* model = sct_jpeg_model(job, parameters.model);
    uint8_t* data = sct_allocate(job, parameters.size, 1);
    if (!data) return;
    sct_place_front(outline, outline->scan_count, data);
    memcpy(data + outline->tail_start, tail.data, tail.size);
    struct Allocation* mark = job->allocations;
    for (int number = 1; number < outline->last_part && !job->error; number++, sct_free_since(job, mark))
        sct_restore_stripe(job, outline, model, number, sct_read_part(job, container, 0, number), data,
                           parameters.size);
    sct_check_jpeg(job, outline, data, parameters.size);
    put(job, out, data, parameters.size);
}

/* Takes drawn bytes for the original from `at` on, and puts out every window that ends before they do, or with them. */
static void place(Job* job, const Container* container, Output* out, int64_t at, const uint8_t* drawn, int64_t count) {
    while (!job->error && out->offset < out->original.size) {
        int64_t stop = SCT_MIN(out->offset + SCT_WINDOW_BYTES, out->original.size), taken = SCT_MIN(count, stop - at);
        if (taken > 0)
            memcpy(out->window + (at - out->offset), drawn, taken), at += taken, drawn += taken, count -= taken;
        if (at < stop) return;
        sct_patch_window(job, container, &out->layout, out->original.size, &out->patches, out->offset, out->window);
        put(job, out, out->window, stop - out->offset);
        memset(out->window, 0, stop - out->offset);
        out->offset = stop;
    }
}

static void write_drawn(Job* job, sctcdec* file, Output* out) {
    const Form* form = &file->container.form;
    const Layout* layout = &out->layout;
    out->layout = sct_read_layout(job, out->original.regions, form, out->original.size);
    out->window = sct_allocate(job, SCT_MIN(out->original.size, SCT_WINDOW_BYTES), 1);
    int is_image = form->medium == SCT_IMAGE;
    int64_t all = is_image ? form->height * form->width : form->frames,
            most = is_image ? all : SCT_MIN(all, FRAMES_AT_ONCE);
    void* samples = sct_reserve(job, most, form->channels * file->info.sample_bytes);
    struct Allocation* mark = job->allocations;
    for (int64_t done = 0; done < all && !job->error; done += most, sct_free_since(job, mark)) {
        int64_t count = SCT_MIN(most, all - done), at = layout->start + done * form->channels * layout->step;
        int64_t size = is_image ? layout->stop - at : SCT_MIN(count * form->channels * layout->step, layout->stop - at);
        if (is_image) read_image(job, file, samples);
        else read_frames(job, file, done, count, samples);
        uint8_t* canvas = sct_allocate(job, size, 1);
        if (canvas) sct_draw(job, layout, samples, count * form->channels, canvas);
        place(job, &file->container, out, at, canvas, size);
    }
    place(job, &file->container, out, out->original.size, NULL, 0);
}

int sctcdec_write_original(sctcdec* file, sctcdec_writer* write, void* context, sctcdec_error* error) {
    Job job;
    uint8_t digest[32];
    Output out = {.write = write, .context = context, .is_archived = sct_is_archived(&file->container)};
    sct_start(&job, &file->host);
    if (!file->info.original) sct_fail(&job, SCT_MISUSE, "holds only samples, and not the file that they came from");
    if (out.is_archived) sha256_start(&out.digest), out.original = sct_read_original(&job, &file->container);
    if (!job.error && file->info.original == SCTCDEC_JPEG) write_jpeg(&job, &file->container, &out);
    else if (!job.error) write_drawn(&job, file, &out);
    if (out.is_archived) {
        int has_size = out.digest.size == (uint64_t)out.original.size;
        sha256_finish(&out.digest, digest);
        if (!has_size || memcmp(digest, out.original.digest, sizeof digest))
            sct_fail(&job, SCT_DAMAGED, "damaged: the rebuilt file does not have the original's SHA-256");
    }
    return finish(&job, error);
}
