/* Reading a stored basis from untrusted bytes. */
#include "sctcodec/native/basis.h"

#include <stdio.h>

enum { LONGEST_NAME = 64, LONGEST_RUN = 1 << 16, LONGEST_INTEGERS = 64, LONGEST_DYADIC = 1024, MOST_SAMPLES = 1024 };
enum { LARGEST_ENTRY = 8191, MOST_SHAPES = 64, LONGEST_REACH = 4096, MOST_TERMS = 24, LARGEST_ANGLE = 1 << 23 };
/* Complexity counts matrix entries: five bases of 32×32 fit, or 64 with 4×4, 8×8 and 16×16. */
enum { MOST_COMPLEXITY = 5 << 20, GROUP_COMPLEXITY = 32, NUMBER_COMPLEXITY = 24 };

#define BIT(kind) (1 << (kind))
enum {
    LINES = BIT(SCT_BUILT_IN) | BIT(SCT_LABELLED) | BIT(SCT_GROUP) | BIT(SCT_EXTENSION) | BIT(SCT_INTEGERS) |
        BIT(SCT_TABLES),
    MEMBERS = LINES | BIT(SCT_PLANES) | BIT(SCT_PLANAR_GROUP) | BIT(SCT_WINDOW),
};

static const char* const BUILT_INS[SCT_BUILT_INS] = {
    "dft",  "dct1", "dct2", "dct3", "dct4", "dct5", "dct6", "dct7",     "dct8", "dst1", "dst2", "dst3",
    "dst4", "dst5", "dst6", "dst7", "dst8", "mdct", "mdst", "hadamard", "haar", "even", "odd",
};

static Part* read_part(Job* job, Basis* basis, Bytes stored, int largest, int kinds);

void sct_check_complexity(Job* job, const char* name, int64_t complexity) {
    if (complexity <= MOST_COMPLEXITY) return;
    int shown = SCT_MIN(strlen(name), 4 * LONGEST_NAME); /* a choice's may be longer than a message */
    while ((name[shown] & 0xC0) == 0x80) shown--;
    sct_fail(job, SCT_OVER_LIMIT,
             "transform '%.*s' is over the limit for a file, which is the work of %s matrix entries: use fewer "
             "members or smaller blocks",
             shown, name, sct_digits(MOST_COMPLEXITY).text);
}

int sct_supports(const Member* member, int height, int width) {
    const Part* part = member->down;
    if (part->kind != SCT_PLANES)
        return sct_size_index(&part->sizes, height) >= 0 && sct_size_index(&part->sizes, width) >= 0;
    for (int i = 0; i < part->table_count; i++)
        if (part->tables[i].height == height && part->tables[i].width == width) return 1;
    return 0;
}

static int same_sizes(const Sizes* first, const Sizes* second) { return !memcmp(first, second, sizeof(Sizes)); }

/* Not a control, a format character such as a change of direction, or a space other than ASCII's. */
static int is_printable(uint32_t code) {
    static const uint32_t HIDDEN[][2] = {{0, 0x1F},        {0x7F, 0xA0},     {0xAD, 0xAD},
                                         {0x61C, 0x61C},   {0x2000, 0x200F}, {0x2028, 0x202F},
                                         {0x205F, 0x206F}, {0x3000, 0x3000}, {0xFEFF, 0xFEFF}};
    for (size_t i = 0; i < sizeof HIDDEN / sizeof *HIDDEN; i++)
        if (HIDDEN[i][0] <= code && code <= HIDDEN[i][1]) return 0;
    return 1;
}

static const char* read_name(Fields* fields, int may_be_empty) {
    static const uint32_t LEAST[] = {0, 0x80, 0x800, 0x10000};
    Bytes name = sct_blob(fields);
    int is_name = name.size ? name.data[0] != ' ' && name.data[name.size - 1] != ' ' : may_be_empty, length = 0;
    for (size_t at = 0; at < name.size && !fields->job->error;) {
        uint32_t code = name.data[at++];
        int more = (code >= 0xC0) + (code >= 0xE0) + (code >= 0xF0), is_text = code < 0x80 || (more && code < 0xF8);
        code &= more ? 0x3F >> more : 0x7F;
        for (int i = 0; i < more && (is_text &= at < name.size && name.data[at] >> 6 == 2); i++)
            code = code << 6 | (name.data[at++] & 0x3F);
        if (!is_text || code < LEAST[more] || code > 0x10FFFF || code >> 11 == 0xD800 >> 11)
            sct_damaged(fields, "has a name that is not UTF-8");
        is_name = is_name && is_printable(code) && ++length <= LONGEST_NAME;
    }
    if (!is_name) sct_damaged(fields, "has a name that no transform can have");
    char* text = sct_allocate(fields->job, name.size + 1, 1);
    return text ? memcpy(text, name.data, name.size) : "";
}

static const char* joined(Job* job, const char* first, const char* between, const char* second) {
    size_t size = strlen(first) + strlen(between) + strlen(second) + 1;
    char* text = sct_allocate(job, size, 1);
    if (text) snprintf(text, size, "%s%s%s", first, between, second);
    return text ? text : "";
}

/* The spec that gives a group, such as gamma:17:4. */
static const char* group_name(Job* job, const char* family, const Group* group) {
    int d = group->d, count = SCT_MAX(group->generator_count, 1) * d * d;
    char *text = sct_allocate(job, 32 + 12 * count, 1), *at = text;
    if (!text) return "";
    at += snprintf(at, 32, "%s:%d:", family, group->n);
    for (int i = 0; i < count; i++) {
        int opens = d == 1 ? 0 : (i % d == 0) + (i % (d * d) == 0),
            closes = d == 1 ? 0 : ((i + 1) % d == 0) + ((i + 1) % (d * d) == 0);
        int entry = group->generator_count ? group->generators[i] : i % (d + 1) == 0;
        at += snprintf(at, 12, "%s%.*s%d%.*s", i ? "," : "", opens, "[[", entry, closes, "]]");
    }
    return text;
}

static Fields read_run(Fields* fields) {
    int64_t number = sct_number(fields, 0, 2 * LONGEST_RUN + 1);
    Bytes run = number & 1 ? sct_inflate(fields->job, sct_rest(fields), number / 2, (Bytes){NULL, 0})
                           : sct_take(fields, number / 2);
    return sct_fields(fields->job, run, fields->subject);
}

/* Signs, if the part has them, and orders, for matrices of these sizes. */
static void read_rows(Fields* fields, Part* part, const Sizes* sizes, int has_signs) {
    int total = 0, bytes = 0, is_permutation = 1;
    for (int i = 0; i < sizes->count; i++) total += sizes->at[i], bytes += (sizes->at[i] + 7) / 8;
    if (has_signs) part->signs = sct_take(fields, bytes);
    Fields run = read_run(fields);
    int32_t* order = part->orders = sct_allocate(fields->job, total, sizeof(int32_t));
    uint8_t* seen = sct_allocate(fields->job, total, 1);
    for (int i = 0; i < sizes->count && seen; order += sizes->at[i], seen += sizes->at[i++])
        for (int k = 0; k < sizes->at[i]; k++) {
            int row = sct_signed(&run, 2 * sizes->at[i]) + (k >= 2 ? order[k - 2] : 0);
            if (0 <= row && row < sizes->at[i] && !seen[row]) order[k] = row, seen[row] = 1;
            else is_permutation = 0;
        }
    sct_no_more(&run);
    if (!is_permutation) sct_damaged(fields, "has an order of rows that is not a permutation");
}

static void check_shape(Job* job, int height, int width) {
    if ((int64_t)height * width > MOST_SAMPLES)
        sct_fail(job, SCT_OVER_LIMIT, "a stored basis for blocks of %d×%d is over the limit of %d samples", height,
                 width, MOST_SAMPLES);
}

static void read_built_in(Fields* fields, Part* part) {
    const char* label = part->kind == SCT_LABELLED ? read_name(fields, 0) : NULL;
    int64_t number = sct_number(fields, 0, SCT_ANY);
    if (number >= SCT_BUILT_INS) return sct_fail_newer(fields->job, "built-in transform %lld", number);
    int smallest = part->sizes.at[0], is_dyadic = number == SCT_HADAMARD || number == SCT_HAAR;
    if (is_dyadic ? smallest & (smallest - 1) || sct_largest(&part->sizes) > LONGEST_DYADIC
                  : smallest == 1 && (number == SCT_DCT1 || number == SCT_EVEN))
        sct_damaged(fields, "has a size that %s lacks", BUILT_INS[number]);
    part->name = label ? label : BUILT_INS[number], part->built_in = number;
    part->lapped = number == SCT_MDCT || number == SCT_MDST, part->odd = number == SCT_MDST;
    for (int i = 0; is_dyadic && i < part->sizes.count; i++)
        part->complexity += (int64_t)part->sizes.at[i] * part->sizes.at[i];
}

static void read_group(Fields* fields, Part* part) {
    int size = sct_largest(&part->sizes);
    if ((part->is_plane = part->kind == SCT_PLANAR_GROUP)) check_shape(fields->job, size, size);
    part->name = read_name(fields, 1);
    const Group* group = part->group = sct_read_group(fields);
    if (fields->job->error) return;
    if (part->is_plane && (group->d != 2 || part->sizes.count > 1 || size != group->n))
        return sct_damaged(fields, "has a planar group that does not act on its block");
    if (!part->is_plane && (part->sizes.count > 1 || size != group->orbits))
        return sct_damaged(fields, "has a group whose %d orbits are not its block length", group->orbits);
    int rows = part->is_plane ? size * size : size, dense = SCT_MIN(rows, MOST_SAMPLES);
    read_rows(fields, part, &(Sizes){1, {rows}}, part->is_plane);
    part->complexity = GROUP_COMPLEXITY * (group->points + group->order) + dense * dense;
    if (!*part->name)
        part->name = group_name(fields->job,
                                part->is_plane            ? "planar"
                                : part->kind == SCT_GROUP ? "gamma"
                                                          : "extension",
                                group);
}

/* `magnitudes[0]` counts those that follow it. */
static void read_integer_row(Fields* run, int16_t* row, int length, int16_t* magnitudes) {
    int symmetry = sct_number(run, 0, length % 2 ? 0 : 2);
    if (symmetry) read_integer_row(run, row, length / 2, magnitudes);
    for (int i = symmetry ? length / 2 : 0; i < length; i++) {
        int number = symmetry ? 0 : sct_number(run, 0, 2 * magnitudes[0]);
        if (symmetry) row[i] = symmetry == 1 ? row[length - 1 - i] : -row[length - 1 - i];
        else if (number) row[i] = number % 2 ? magnitudes[(number + 1) / 2] : -magnitudes[number / 2];
        else row[i] = sct_signed(run, 2 * LARGEST_ENTRY), magnitudes[++magnitudes[0]] = SCT_MAX(row[i], -row[i]);
    }
}

static void read_integers(Fields* fields, Part* part) {
    Job* job = fields->job;
    int largest = sct_largest(&part->sizes);
    if (largest > LONGEST_INTEGERS)
        return sct_fail(job, SCT_OVER_LIMIT, "a stored matrix of size %d is over the limit of %d", largest,
                        LONGEST_INTEGERS);
    part->name = read_name(fields, 0);
    Fields run = read_run(fields);
    int16_t* magnitudes = sct_allocate(job, 1 + 2 * largest * largest, sizeof(int16_t));
    part->tables = sct_allocate(job, part->table_count = part->sizes.count, sizeof(Table));
    for (int i = 0; i < part->sizes.count && !job->error; i++) {
        int size = part->sizes.at[i];
        part->tables[i] = (Table){1, size, SCT_SAMPLES, sct_allocate(job, size * size, sizeof(int16_t))};
        for (int k = 0; k < size && !job->error; k++)
            read_integer_row(&run, part->tables[i].entries + k * size, size, magnitudes);
        part->complexity += NUMBER_COMPLEXITY * size * size;
    }
    sct_no_more(&run);
}

static void read_table(Fields* fields, Table* table) {
    Job* job = fields->job;
    int size = table->height * table->width, is_triangle = (table->form = sct_number(fields, 0, 2)) == SCT_REFLECTIONS;
    int count = is_triangle ? size * (size + 1) / 2 : size * size;
    table->entries = sct_allocate(job, size * size, sizeof(int16_t));
    struct Allocation* mark = job->allocations;
    const uint8_t* low = sct_inflate(job, sct_blob(fields), 2 * count, (Bytes){NULL, 0}).data;
    for (int diagonal = 0; diagonal < size && !job->error; diagonal++)
        for (int k = 0; k < size - is_triangle * diagonal; k++, low++)
            table->entries[k * size + (k + diagonal) % size] = (low[0] >> 1 | low[count] << 7) ^ -(low[0] & 1);
    sct_free_since(job, mark);
}

/* Of a line or of a plane. */
static void read_tables(Fields* fields, Part* part) {
    Job* job = fields->job;
    const Sizes* sizes = &part->sizes;
    if (!(part->is_plane = part->kind == SCT_PLANES)) check_shape(job, 1, sct_largest(sizes));
    part->name = read_name(fields, 0);
    part->table_count = part->is_plane ? sct_number(fields, 1, MOST_SHAPES) : sizes->count;
    if (!(part->tables = sct_allocate(job, part->table_count, sizeof(Table)))) return;
    int used = 0, last = -1, ascends = 1;
    for (int i = 0; i < part->table_count; i++) {
        int down = part->is_plane ? sct_number(fields, 0, sizes->count - 1) : i;
        int across = part->is_plane ? sct_number(fields, 0, sizes->count - 1) : i;
        part->tables[i] = (Table){part->is_plane ? sizes->at[down] : 1, sizes->at[across]};
        used |= 1 << down | 1 << across, ascends &= down * sizes->count + across > last,
            last = down * sizes->count + across;
    }
    if (!ascends || used + 1 != 1 << sizes->count)
        sct_damaged(fields, "has shapes that are out of order, or sizes that none of them uses");
    for (Table* table = part->tables; table < part->tables + part->table_count; table++) {
        check_shape(job, table->height, table->width);
        if (!job->error) part->complexity += table->height * table->width * table->height * table->width;
    }
    sct_check_complexity(job, part->name, part->complexity);
    for (int i = 0; i < part->table_count && !job->error; i++) read_table(fields, &part->tables[i]);
}

static void read_named(Fields* fields, Part* part) {
    part->name = read_name(fields, 0);
    part->fingerprints = sct_allocate(fields->job, part->sizes.count, sizeof(double));
    for (int i = 0; i < part->sizes.count && part->fingerprints; i++) part->fingerprints[i] = sct_real(fields);
    read_rows(fields, part, &part->sizes, part->kind == SCT_NAMED_SIGNED);
}

static void read_window(Fields* fields, Part* part, Basis* basis, int largest) {
    Job* job = fields->job;
    part->name = read_name(fields, 0);
    const Part* core = part->core = read_part(job, basis, sct_blob(fields), largest, LINES);
    if (job->error) return;
    if (core->lapped || !same_sizes(&core->sizes, &part->sizes))
        sct_damaged(fields, "has a core that is lapped, or of other sizes");
    part->lapped = 1, part->complexity = core->complexity;
    part->odd = sct_number(fields, 0, 1);
    part->longest_reach = sct_number(fields, 1, LONGEST_REACH);
    part->curve_count = sct_number(fields, 1, 32 - __builtin_clz(part->longest_reach));
    Fields run = read_run(fields);
    for (int i = 0; i < part->curve_count; i++) {
        int terms = sct_number(&run, 0, MOST_TERMS + 1), count = terms ? terms - 1 : part->longest_reach >> i;
        part->curves[i] = (Curve){terms > 0, count, sct_allocate(job, count, sizeof(int32_t))};
        for (int k = 0; k < count && !job->error; k++) part->curves[i].numbers[k] = sct_signed(&run, LARGEST_ANGLE);
        part->complexity += NUMBER_COMPLEXITY * (count + 1);
    }
    sct_no_more(&run);
}

static Member read_member(Fields* fields, Part** parts, int count) {
    const Part* down = parts[sct_number(fields, 0, count - 1)];
    int second = sct_number(fields, 0, count);
    if (!second) return (Member){down->name, down, down, 0};
    const Part* across = parts[second - 1];
    if (!same_sizes(&down->sizes, &across->sizes) || down->lapped || across->lapped || down->is_plane ||
        across->is_plane)
        sct_damaged(fields, "has a pair whose parts do not fit");
    const char* name = read_name(fields, 1);
    return (Member){*name ? name : joined(fields->job, down->name, "/", across->name), down, across, 1};
}

static void read_composite(Fields* fields, Part* whole, Basis* basis, int largest) {
    Job* job = fields->job;
    Part* parts[2 * SCT_MOST_MEMBERS];
    int64_t count = sct_number(fields, 1, SCT_ANY), complexity = 0;
    if (count > SCT_MOST_MEMBERS)
        return sct_fail(job, SCT_OVER_LIMIT, "a stored choice of %s members is over the limit of %d",
                        sct_digits(count).text, SCT_MOST_MEMBERS);
    int part_count = sct_number(fields, 1, 2 * count), used = 0, fits = 1, lapped = 0;
    const char *label = count > 1 ? read_name(fields, 1) : "", *spec = "";
    for (int i = 0; i < part_count; i++) {
        parts[i] = read_part(job, basis, sct_blob(fields), largest, MEMBERS);
        if (job->error) return;
        sct_check_complexity(job, *label ? label : parts[0]->name, complexity += parts[i]->complexity);
    }
    for (int i = 0; i < count; i++) {
        Member member = basis->members[i] = read_member(fields, parts, part_count);
        for (int k = 0; k < member.down->sizes.count; k++) {
            int index = sct_size_index(&whole->sizes, member.down->sizes.at[k]);
            fits &= index >= 0, used |= 1 << SCT_MAX(index, 0);
        }
        lapped += member.down->lapped, spec = joined(job, spec, i ? "+" : "", member.name);
    }
    if (!fits || used + 1 != 1 << whole->sizes.count || (count == 1 && !basis->members[0].is_pair))
        sct_damaged(fields, "has members that do not make up its sizes");
    if (lapped % count) sct_damaged(fields, "has members that are lapped and members that are not");
    basis->member_count = count, whole->name = *label ? label : spec, whole->lapped = lapped > 0;
}

static void read_sizes(Fields* fields, Sizes* sizes, int largest) {
    int smallest = sct_number(fields, 1, largest);
    uint64_t multiples = 2 * (uint64_t)sct_number(fields, 0, SCT_ANY) + 1;
    double longest = ldexp(smallest, 63 - __builtin_clzll(multiples));
    if (longest > largest) return sct_damaged(fields, "has blocks of %.0f, over the limit of %d", longest, largest);
    for (int bit = 0; multiples >> bit; bit++)
        if (multiples >> bit & 1) sizes->at[sizes->count++] = smallest << bit;
}

static Part* read_part(Job* job, Basis* basis, Bytes stored, int largest, int kinds) {
    Fields fields = sct_fields(job, stored, "the stored basis");
    int64_t kind = sct_number(&fields, 0, SCT_ANY);
    if (kind >= SCT_KINDS) sct_fail_newer(job, "basis kind %lld", kind);
    else if (!(kinds & BIT(kind))) sct_damaged(&fields, "has a part of kind %d where none can be", (int)kind);
    Part* part = sct_allocate(job, 1, sizeof(Part));
    if (part) read_sizes(&fields, &part->sizes, largest);
    if (job->error) return NULL;
    part->kind = kind;
    if (kind == SCT_BUILT_IN || kind == SCT_LABELLED) read_built_in(&fields, part);
    else if (kind == SCT_GROUP || kind == SCT_EXTENSION || kind == SCT_PLANAR_GROUP) read_group(&fields, part);
    else if (kind == SCT_INTEGERS) read_integers(&fields, part);
    else if (kind == SCT_TABLES || kind == SCT_PLANES) read_tables(&fields, part);
    else if (kind == SCT_NAMED || kind == SCT_NAMED_SIGNED) read_named(&fields, part);
    else if (kind == SCT_WINDOW) read_window(&fields, part, basis, largest);
    else if (kind == SCT_FILTER_BANK) part->name = read_name(&fields, 0), part->body = sct_rest(&fields);
    else read_composite(&fields, part, basis, largest);
    sct_no_more(&fields);
    if (kind != SCT_COMPOSITE) basis->parts[basis->part_count++] = part;
    return part;
}

Basis* sct_read_basis(Job* job, Bytes stored, int largest) {
    Basis* basis = sct_allocate(job, 1, sizeof(Basis));
    const Part* whole = read_part(job, basis, stored, largest, -1);
    if (job->error) return NULL;
    basis->name = whole->name, basis->sizes = whole->sizes, basis->lapped = whole->lapped;
    if (whole->kind != SCT_COMPOSITE) basis->members[basis->member_count++] = (Member){whole->name, whole, whole, 0};
    for (int i = 0; i < basis->member_count; i++)
        basis->is_planar |= basis->members[i].is_pair || basis->members[i].down->is_plane;
    return basis;
}
