/* Temporal envelope shaping, which envelope.py describes: applying a channel's corrections. */
#ifndef SCT_ENVELOPE_H
#define SCT_ENVELOPE_H

#include "sctcodec/native/fft.h"

/* Frame t is the 2 × hop samples from t × hop on, under a sine window. Bands are runs of its bins. */
typedef struct {
    int hop, bands;
    int32_t* edges;
    float* window;
    Fft fft;
} EnvelopeGrid;

/* A band's width grows by `growth` 256ths of its first bin. */
EnvelopeGrid sct_envelope_grid(Job* job, int hop, int lowest, int highest, int growth);
static inline int sct_envelope_frames(const EnvelopeGrid* grid, int length) {
    return SCT_MAX(length / grid->hop - 1, 0);
}
/* Changes a signal in place, by corrections for each frame and band. */
void sct_correct_envelope(Job* job, const EnvelopeGrid* grid, float* signal, int length, const int8_t* corrections,
                          int fineness);

#endif
