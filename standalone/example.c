/* Says what a file holds, and decodes it: all of an image, or the first second of a sound.
 *
 *     cc example.c libsctcdec.a -lm -o example && ./example photo.sctc */
#include <stdio.h>
#include <stdlib.h>

#include "sctcdec.h"

int main(int count, char** arguments) {
    FILE* stream = count == 2 ? fopen(arguments[1], "rb") : NULL;
    long size = stream && !fseek(stream, 0, SEEK_END) ? ftell(stream) : -1;
    void* data = size < 0 ? NULL : malloc(size + 1);
    if (!data || fseek(stream, 0, SEEK_SET) || fread(data, 1, size, stream) != (size_t)size) {
        fputs("give the name of a file that can be read\n", stderr);
        return SCTCDEC_MISUSED;
    }
    fclose(stream);

    sctcdec_error error;
    sctcdec_limits limits = {.pixels = 50000000}; /* so that `room` fits in 32 bits */
    sctcdec* file = sctcdec_open(data, size, &limits, &error);
    if (file) {
        const sctcdec_info* info = sctcdec_describe(file);
        size_t frames = info->frames < info->sample_rate ? info->frames : info->sample_rate;
        size_t room = (info->width * info->height + frames) * info->channels * info->sample_bytes;
        void* samples = malloc(room + 1);
        if (!samples) abort();
        if (info->original == SCTCDEC_JPEG) puts("a JPEG file, which sctcdec_write_original gives back");
        else if (info->medium == SCTCDEC_IMAGE && !sctcdec_read_image(file, samples, room, &error))
            printf("an image of %zu x %zu pixels, %zu bytes\n", (size_t)info->width, (size_t)info->height, room);
        else if (info->medium == SCTCDEC_AUDIO && !sctcdec_read_frames(file, 0, frames, samples, room, &error))
            printf("a sound at %zu Hz, whose first %zu frames take %zu bytes\n", (size_t)info->sample_rate, frames,
                   room);
        free(samples);
        sctcdec_close(file);
    }
    if (error.status) fprintf(stderr, "%s: %s\n", arguments[1], error.message);
    free(data);
    return error.status;
}
