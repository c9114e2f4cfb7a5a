/* Tables that depend on a block's shape: its scan, EOB classes, quantiser steps, transform and intra prediction. */
#ifndef SCT_GEOMETRY_H
#define SCT_GEOMETRY_H

#include "sctcodec/image/format/parameters.h"
#include "sctcodec/image/format/transform.h"

/* Every rectangle with sides from a basis's sizes, under each of its members. The sizes double from that of a cell, the
 * smallest block, to that of a coding tree unit (CTU), and pass through those that the basis lacks. */
typedef struct {
    Shape* table;                             /* by member, height and width */
    uint64_t offered[MOST_SIZES][MOST_SIZES]; /* a bit for each member that has the shape */
    int sizes[MOST_SIZES];
    int count, cell, ctu, members;
    int complete; /* every shape has a member */
} Shapes;

/* Only an encoder needs the forward transforms and the reciprocals of the steps. */
const Shapes* sct_shapes(Job* job, const Basis* basis, const Steps* steps, int for_encoder);

#endif
