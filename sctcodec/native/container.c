/* The container of docs/format.md. */
#include "sctcodec/native/methods.h"

enum { VERSION = 1, OPENING_BYTES = 5, LONGEST_LABEL = 21, CRC_BYTES = 4, SEARCH_BYTES = 1 << 16 };
enum { HEADER = 'H', PART = 'P', METADATA = 'm' };
/* Filling in a lost part takes time and memory but no bytes, so a bare header could otherwise ask for hours of it. */
enum { MOST_PARTS_PER_SURVIVOR = 1000 };
/* A duration is counted at this rate where the real one is higher, so that no sample rate escapes the limit. */
enum { HIGHEST_COUNTED_RATE = 384000 };

const Method* sct_method(int64_t number) {
#define ROW(number, medium, name, lossless, stores_file, opener) {number, medium, name, lossless, stores_file},
    static const Method METHODS[] = {SCT_METHODS(ROW)};
    for (size_t i = 0; i < sizeof METHODS / sizeof *METHODS; i++)
        if (METHODS[i].number == number) return &METHODS[i];
    return NULL;
}

static int64_t capped_sum(int64_t a, int64_t b) { return a > INT64_MAX - b ? INT64_MAX : a + b; }
static int64_t end_of(Chunk chunk) { return capped_sum(chunk.start + CRC_BYTES, chunk.size); }

static Bytes read_at(Job* job, const Container* file, int64_t offset, int64_t count) {
    if (job->error || offset >= file->size) return (Bytes){(const uint8_t*)"", 0};
    return file->read(job, file, offset, SCT_MIN(count, file->size - offset));
}

static void cut_short(Job* job, const Container* file) {
    sct_fail(job, SCT_DAMAGED, "cut short: the file ends after %s bytes", sct_digits(file->size).text);
}

Chunk sct_parse_label(Bytes data, int64_t offset) {
    int64_t numbers[2] = {0, 0};
    size_t at = 1;
    for (int n = 0; n < 2; n++)
        for (int shift = 0, more = 1; more; shift += 7, at++) {
            if (at >= data.size || shift == 63) return (Chunk){-1, 0, 0, 0};
            numbers[n] |= (int64_t)(data.data[at] & 127) << shift, more = data.data[at] >> 7;
        }
    int intact = at + 2 <= data.size && sct_little_endian(data.data + at, 2) == (sct_crc(0, data.data, at) & 0xFFFF);
    return (Chunk){intact ? data.data[0] : -1, numbers[0], offset + at + 2, numbers[1]};
}

static Chunk label_at(Job* job, const Container* file, int64_t offset) {
    return sct_parse_label(read_at(job, file, offset, LONGEST_LABEL), SCT_MIN(offset, file->size));
}

/* Its `data` is NULL unless the payload is intact. `crc` is that of what the checksum covers before the label. */
static Bytes payload_of(Job* job, const Container* file, Chunk chunk, uint32_t crc) {
    uint8_t label[LONGEST_LABEL] = {chunk.kind}, *at = label + 1;
    for (int n = 0; n < 2; n++)
        for (int64_t rest = n ? chunk.size : chunk.number, more = 1; more; rest >>= 7)
            more = rest > 127, *at++ = (rest & 127) | more << 7;
    if (end_of(chunk) > file->size) return (Bytes){NULL, 0};
    Bytes stored = read_at(job, file, chunk.start, chunk.size + CRC_BYTES);
    if ((int64_t)stored.size != chunk.size + CRC_BYTES) return (Bytes){NULL, 0};
    crc = sct_crc(sct_crc(crc, label, at - label), stored.data, chunk.size);
    return (Bytes){crc == sct_little_endian(stored.data + chunk.size, CRC_BYTES) ? stored.data : NULL, chunk.size};
}

static Bytes kept(Job* job, Bytes data) {
    uint8_t* copy = sct_allocate(job, data.size + 1, 1); /* so a name is a C string too */
    return copy ? (Bytes){memcpy(copy, data.data, data.size), data.size} : (Bytes){(const uint8_t*)"", 0};
}

static Bytes read_opening(Job* job, const Container* file, int64_t* end) {
    uint8_t opening[OPENING_BYTES] = "\x89SCT";
    Bytes first = read_at(job, file, 0, OPENING_BYTES), payload = {NULL, 0};
    int is_ours = !memcmp(first.data, opening, SCT_MIN(first.size, 4));
    memcpy(opening, first.data, first.size);
    Chunk chunk = label_at(job, file, OPENING_BYTES);
    if (!is_ours && chunk.kind == HEADER) sct_fail(job, SCT_DAMAGED, "damaged: the signature is wrong");
    if (!is_ours) sct_fail(job, SCT_UNUSABLE, "not a .sctc file");
    *end = chunk.kind < 0 ? OPENING_BYTES + LONGEST_LABEL : end_of(chunk);
    if (file->size < *end) cut_short(job, file);
    if (chunk.kind == HEADER) payload = payload_of(job, file, chunk, sct_crc(0, opening, OPENING_BYTES));
    if (!payload.data) sct_fail(job, SCT_DAMAGED, "damaged: the header fails its checksum");
    if (opening[4] != VERSION) sct_fail_newer(job, "format version %lld", opening[4]);
    return kept(job, payload);
}

static void read_form(Fields* fields, Form* form) {
    static const int CHANNELS_OF_COLOUR[] = {0, 4, 3}; /* any; CMYK; Lab */
    Job* job = fields->job;
    int64_t medium = sct_number(fields, 0, SCT_ANY);
    if (medium != SCT_IMAGE && medium != SCT_AUDIO) sct_fail_newer(job, "medium %lld", medium);
    int64_t type = sct_number(fields, 0, SCT_ANY);
    if (type >= SCT_TYPES) sct_fail_newer(job, "sample type %lld", type);
    int64_t channels = sct_number(fields, 0, SCT_ANY);
    *form = (Form){.medium = medium, .type = type, .channel_axis = channels > 0, .channels = SCT_MAX(channels, 1)};
    if (medium == SCT_AUDIO) {
        form->frames = sct_number(fields, 0, SCT_ANY);
        form->sample_rate = sct_number(fields, 1, INT32_MAX);
        return;
    }
    form->height = sct_number(fields, 1, SCT_ANY);
    form->width = sct_number(fields, 1, SCT_ANY);
    int64_t colour = sct_number(fields, 0, SCT_ANY);
    if (colour > 2) sct_fail_newer(job, "colour model %lld", colour);
    else if (channels > SCT_MOST_LAYERS) sct_fail_newer(job, "an image of %lld channels", channels);
    else if ((form->colour = colour) && channels != CHANNELS_OF_COLOUR[colour])
        sct_damaged(fields, "has a colour model that does not fit its channels");
}

static void read_layers(Fields* fields, Container* file) {
    for (int64_t left = file->form.channels; left && !fields->job->error;) {
        int64_t number = sct_number(fields, 0, SCT_ANY);
        const Method* method = sct_method(number);
        if (!method) sct_fail_newer(fields->job, "coding method %lld", number);
        else if (method->medium != file->form.medium) sct_damaged(fields, "names a method of the other medium");
        StoredLayer* layer = &file->layers[file->layer_count++];
        layer->method = number;
        left -= layer->channels = sct_number(fields, file->form.medium == SCT_IMAGE ? 1 : left, left);
        layer->extent = sct_number(fields, 1, SCT_ANY);
        layer->basis = sct_blob(fields);
        layer->parameters = sct_blob(fields);
    }
    sct_no_more(fields);
}

static void check_limits(Job* job, const Form* form) {
    const Limits* limits = &job->host->limits;
    if (form->medium == SCT_IMAGE) {
        sct_check_limit(job, (double)form->height * form->width, limits->pixels, "pixels", "pixels");
        return;
    }
    sct_check_limit(job, form->channels, limits->channels, "channels", "channels");
    int64_t seconds = sct_ceiling(form->frames, SCT_MIN(form->sample_rate, HIGHEST_COUNTED_RATE));
    sct_check_limit(job, seconds, limits->seconds, "seconds", "seconds");
}

static int64_t count_parts(const Form* form, const StoredLayer* layer) {
    if (sct_method(layer->method)->stores_file) return layer->extent;
    if (form->medium == SCT_AUDIO) return sct_ceiling(form->frames, layer->extent);
    return sct_ceiling(form->height, layer->extent) * sct_ceiling(form->width, layer->extent);
}

/* The first intact label from `offset` on, of a part whose number is from `least` up to `total`. */
static Chunk search(Job* job, const Container* file, int64_t offset, int64_t least, int64_t total) {
    for (; offset < file->size && !job->error; offset += SEARCH_BYTES) {
        Bytes window = read_at(job, file, offset, SEARCH_BYTES + LONGEST_LABEL);
        for (size_t at = 0; at < SCT_MIN(window.size, SEARCH_BYTES); at++) {
            if (window.data[at] != PART) continue;
            Chunk chunk = sct_parse_label((Bytes){window.data + at, window.size - at}, offset + at);
            if (chunk.kind == PART && least <= chunk.number && chunk.number < total) return chunk;
        }
    }
    return (Chunk){-1, 0, 0, 0};
}

/* Finds the chunks after the header, from their labels alone. */
static void walk(Job* job, Container* file, int64_t offset, int64_t total) {
    int64_t room = 0, extras = file->stated_extras;
    for (int64_t number = 1; number < total;) {
        Chunk chunk = label_at(job, file, offset);
        if (chunk.kind < 0 || chunk.number != number || (number > extras && chunk.kind != PART)) {
            if (!file->salvage && chunk.kind < 0 && offset > file->size - LONGEST_LABEL) cut_short(job, file);
            if (!file->salvage)
                sct_fail(job, SCT_DAMAGED, "damaged: chunk %lld is not where it should be", (long long)number);
            if ((chunk = search(job, file, offset, SCT_MAX(number, capped_sum(extras, 1)), total)).kind < 0) return;
        }
        if (file->chunk_count == room) {
            Chunk* more = sct_allocate(job, room = 4 * room + 16, sizeof(Chunk));
            if (!more) return;
            if (file->chunks) memcpy(more, file->chunks, file->chunk_count * sizeof(Chunk));
            file->chunks = more;
        }
        file->chunks[file->chunk_count++] = chunk;
        offset = end_of(chunk), number = chunk.number + 1;
    }
    if (offset > file->size && !file->salvage) cut_short(job, file);
    if (offset < file->size && !file->salvage) sct_fail(job, SCT_DAMAGED, "damaged: bytes follow the last chunk");
}

Bytes sct_read_extra(Job* job, const Container* file, Chunk chunk) {
    Bytes payload = payload_of(job, file, chunk, 0);
    if (payload.data) return payload;
    sct_fail(job, SCT_DAMAGED, "damaged: chunk %lld fails its checksum", (long long)chunk.number);
    return (Bytes){(const uint8_t*)"", 0};
}

/* `total` counts the bytes of metadata so far. */
static Extra read_extra(Job* job, const Container* file, Chunk chunk, double* total) {
    Extra extra = {.kind = chunk.kind};
    Bytes payload = sct_read_extra(job, file, chunk);
    if (chunk.kind < 'a' || chunk.kind > 'z') sct_fail_newer(job, "essential chunk %02llx", chunk.kind);
    if (chunk.kind != METADATA) return extra;
    Fields fields = sct_fields(job, payload, "the metadata");
    extra.name = kept(job, sct_blob(&fields));
    int64_t size = sct_number(&fields, 0, SCT_ANY);
    *total += size;
    for (size_t i = 0; i < extra.name.size; i++) *total += (extra.name.data[i] & 0xC0) != 0x80;
    sct_check_limit(job, *total, job->host->limits.metadata_bytes, "bytes of metadata", "metadata-bytes");
    extra.content = sct_inflate(job, sct_rest(&fields), size, (Bytes){NULL, 0});
    return extra;
}

void sct_open_container(Job* job, Container* file) {
    int64_t offset, parts = 0, extras = 0;
    Fields fields = sct_fields(job, read_opening(job, file, &offset), "the header");
    file->stated_extras = sct_number(&fields, 0, SCT_ANY);
    read_form(&fields, &file->form);
    read_layers(&fields, file);
    if (!job->error) check_limits(job, &file->form);
    if (job->error) return;
    for (int i = 0; i < file->layer_count; i++)
        parts = capped_sum(parts, file->layers[i].parts = count_parts(&file->form, &file->layers[i]));
    walk(job, file, offset, capped_sum(capped_sum(file->stated_extras, 1), parts));
    while (extras < file->chunk_count && file->chunks[extras].number <= file->stated_extras) extras++;
    if (parts > (file->chunk_count - extras) * MOST_PARTS_PER_SURVIVOR)
        sct_fail(job, SCT_DAMAGED, "damaged: too little is left to salvage, %s of %s parts",
                 sct_digits(file->chunk_count - extras).text, sct_digits(parts).text);
    file->extras = sct_allocate(job, extras, sizeof(Extra));
    double total = 0;
    for (int64_t i = 0; i < extras && !job->error; i++) {
        file->extras[file->extra_count] = read_extra(job, file, file->chunks[i], &total);
        file->extra_count += !job->error;
        if (job->error == SCT_DAMAGED && file->salvage) job->error = 0;
    }
}

Bytes sct_read_part(Job* job, const Container* file, int layer, int64_t index) {
    int64_t number = capped_sum(file->stated_extras, index + 1), low = 0, high = file->chunk_count;
    while (layer--) number = capped_sum(number, file->layers[layer].parts);
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (file->chunks[middle].number < number) low = middle + 1;
        else high = middle;
    }
    Bytes payload = {NULL, 0};
    if (low < file->chunk_count && file->chunks[low].number == number)
        payload = payload_of(job, file, file->chunks[low], 0);
    if (payload.data) return payload;
    sct_fail(job, SCT_DAMAGED, "damaged: part %lld fails its checksum", (long long)index + 1);
    return (Bytes){(const uint8_t*)"", 0};
}
