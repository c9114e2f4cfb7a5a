"""The Huffman-coded scans of a JPEG file (ITU-T T.81, annexes F and G), read and written a stripe at a time.

The reader takes any bytes. Beside the levels it records, as `SideInfo`, each choice that the standard leaves to an
encoder, so that the writer can give the same bytes back.
"""

import numpy as np

from sctcodec.base.errors import DamagedFileError
from sctcodec.image.jpeg import plan

cimport cython
from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.image.jpeg.records cimport SCT_ZIGZAG, Frame, ScanMember, sct_measure_frame
from sctcodec.native.core cimport Bytes, sct_ceiling, sct_little_endian
from sctcodec.native.host cimport Task

cdef enum:
    QUICK_BITS = 9
    ZRL = 0xF0
    FIRST_RESTART = 0xD0

cdef struct Table:
    uint16_t quick[1 << QUICK_BITS]  # by the next bits: length << 8 | symbol, or 0 for a longer word
    int limits[17]  # by length: the word after the last
    int offsets[17]  # and from a word to its place in `symbols`
    uint8_t symbols[256]
    uint16_t words[256]  # by symbol
    uint8_t lengths[256]

cdef struct ScanComponent:
    int16_t* levels
    int columns  # of blocks in `levels`
    int down, across  # blocks in one of the scan's MCUs
    int previous  # the DC predictor
    Table dc, ac


cdef void fill_table(Table* table, Bytes packed) noexcept nogil:
    """`packed` must be empty or pass `plan.is_table`."""
    cdef int word = 0, index = 0, length, symbol, spare, i
    for length in range(1, 17 if packed.size else 0):
        table.offsets[length] = index - word
        for _ in range(packed.data[length - 1]):
            symbol = table.symbols[index] = packed.data[16 + index]
            if not table.lengths[symbol]:
                table.words[symbol], table.lengths[symbol] = word, length
            spare = QUICK_BITS - length
            for i in range(1 << spare if spare >= 0 else 0):
                table.quick[word << spare | i] = length << 8 | symbol
            word, index = word + 1, index + 1
        table.limits[length] = word
        word <<= 1


# The reader and the writer each give it two functions, which return False to stop it.
cdef struct ScanWalk:
    ScanComponent members[4]
    int member_count, first, last, shift, interval
    bint refines
    int eob_run  # blocks that the current end-of-band run still covers
    int columns  # of MCUs
    long long total, start, stop  # MCUs: of the scan, and where the stripe starts and stops
    void* owner
    bint (*code_block)(void* owner, ScanComponent* member, int16_t* levels, long long mcu) noexcept nogil
    # The padding after an interval, and then the restart marker; that is 0 at the end of the scan.
    bint (*code_restart)(void* owner, int marker) noexcept nogil


cdef void start_walk(ScanWalk* self, const Frame* frame, const Scan* scan) noexcept nogil:
    """`self` must be zeros. A scan of one component has only the blocks that hold some of the image."""
    cdef int rows = frame.mcu_rows, down, across, i
    self.first, self.last, self.refines, self.shift = scan.first, scan.last, scan.refines, scan.shift
    self.member_count, self.interval, self.columns = scan.member_count, scan.interval, frame.mcu_columns
    for i in range(scan.member_count):
        down, across = frame.components[
            scan.members[i].component
        ].down, frame.components[scan.members[i].component].across
        self.members[i].columns = frame.mcu_columns * across
        if scan.member_count == 1:
            rows, down = sct_ceiling(frame.height * down, frame.mcu_height), 1
            self.columns, across = sct_ceiling(frame.width * across, frame.mcu_width), 1
        self.members[i].down, self.members[i].across = down, across
        if scan.first == 0 and not scan.refines:
            fill_table(&self.members[i].dc, scan.members[i].dc_table)
        if scan.last:
            fill_table(&self.members[i].ac, scan.members[i].ac_table)
    self.total = <long long>rows * self.columns


cdef void enter_stripe(ScanWalk* self, const Stripe* stripe, const Scan* scan) noexcept nogil:
    cdef long long row = self.columns
    cdef int i
    for i in range(scan.member_count):
        self.members[i].levels = stripe.levels[scan.members[i].component]
    if scan.member_count == 1:
        row *= stripe.frame.components[scan.members[0].component].down
    self.start, self.stop = min(stripe.top * row, self.total), min(stripe.bottom * row, self.total)


cdef int16_t* block_at(ScanWalk* self, const ScanComponent* member, long long mcu, int down, int across) noexcept nogil:
    cdef unsigned int index = mcu - self.start
    cdef size_t row = index // self.columns * member.down + down
    return member.levels + 64 * (row * member.columns + index % self.columns * member.across + across)


cdef bint walk_stripe(ScanWalk* self) noexcept nogil:
    """Go through the stripe. False as soon as a block or a gap fails."""
    cdef long long mcu
    cdef int index, down, across
    cdef ScanComponent* member
    for mcu in range(self.start, self.stop):
        for index in range(self.member_count):
            member = &self.members[index]
            for down in range(member.down):
                for across in range(member.across):
                    if not self.code_block(self.owner, member, block_at(self, member, mcu, down, across), mcu):
                        return False
        if mcu + 1 == self.total or (self.interval and (mcu + 1) % self.interval == 0):
            if not self.code_restart(
                self.owner, 0 if mcu + 1 == self.total else FIRST_RESTART + (mcu // self.interval & 7)
            ):
                return False
            self.eob_run = 0
            for index in range(self.member_count):
                self.members[index].previous = 0
    return True


cdef void convert(Task task, frame, scan, Frame* own, Scan* own_scan):
    """From the records of plan.py, as far as a walk needs them."""
    own.height, own.width, own.component_count = frame.height, frame.width, len(frame.components)
    for index, each in enumerate(frame.components):
        own.components[index].down, own.components[index].across = each.down, each.across
    sct_measure_frame(own)
    own_scan.first, own_scan.last, own_scan.refines, own_scan.shift = scan.first, scan.last, scan.refines, scan.shift
    own_scan.interval, own_scan.member_count = scan.interval, len(scan.members)
    for index, each in enumerate(scan.members):
        own_scan.members[index] = ScanMember(each.component, task.keep(each.dc_table), task.keep(each.ac_table))


cdef Stripe stripe_of(const Frame* frame, planes, rows) except *:
    """`planes` must be as `Frame.empty_planes` makes them for `rows`, and outlive the result."""
    cdef Stripe stripe
    cdef int16_t[:, :, ::1] levels
    stripe.frame, stripe.top, stripe.bottom = frame, rows.start, rows.stop
    for index, levels in enumerate(planes):
        stripe.levels[index] = &levels[0, 0, 0]
    return stripe


# Marks on the length of a run, which say why a writer would not choose it.
cdef enum:
    ENDS_EARLY = 1 << 16
    OVERSHOOTS = 1 << 17

cdef enum:
    MOST_FILL_BYTES = 255
    ZERO_PADDING = 127


@cython.final
cdef class ScanReader(Task):
    cdef ScanWalk walk
    cdef Frame frame
    cdef Scan scan
    cdef const uint8_t[::1] data
    cdef Py_ssize_t position  # of the next byte to load
    cdef uint64_t bits  # the next ones, from the top
    cdef int count  # of them; below zero once more were taken than the interval has
    cdef int32_t[::1] runs
    cdef uint16_t[::1] gaps
    cdef Py_ssize_t run_count, gap_count
    cdef int padding  # the last gap's
    cdef bint after_run  # the last block ended a run that began in this stripe
    cdef readonly Py_ssize_t size  # of the pieces so far

    def __init__(self, frame, scan, data):
        super().__init__()
        convert(self, frame, scan, &self.frame, &self.scan)
        start_walk(&self.walk, &self.frame, &self.scan)
        self.walk.owner, self.walk.code_block, self.walk.code_restart = <void*>self, read_block, read_restart
        self.data = memoryview(data)[scan.start :]

    def read(self, planes, rows):
        """Add this scan's bits to the levels of the next stripe, and return what else a writer must know."""
        cdef Stripe stripe = stripe_of(&self.frame, planes, rows)
        enter_stripe(&self.walk, &stripe, &self.scan)
        lead_count = -self.count & 7
        lead = 1 << lead_count | (self.data[self.size] >> (8 - lead_count) if lead_count else 0)
        count = 0 if self.scan.first or self.scan.refines else self.scan.member_count
        dc_predictors = [self.walk.members[i].previous & 0xFFFF for i in range(count)]
        run_in = self.walk.eob_run
        self.runs = np.zeros(sum(plane.size // 64 for plane in planes) + 1, np.int32)
        self.gaps = np.zeros(
            (self.walk.stop - self.walk.start) // (self.walk.interval or self.walk.total) + 2, np.uint16
        )
        self.run_count = self.gap_count = self.after_run = 0
        with nogil:
            whole = walk_stripe(&self.walk)
        if not whole:
            raise plan.NotModelled("its coded data is cut short or irregular")
        self.unload()
        start, self.size = self.size, self.byte_before(self.position) if self.count else self.position
        runs, longest = np.asarray(self.runs[: self.run_count]), 0
        if self.walk.first:
            longest = int((runs & 0xFFFF).max(initial=0))
            runs = np.where((runs >= ENDS_EARLY) & (runs != ENDS_EARLY + longest), runs & 0xFFFF, 0)
        runs, gaps = (np.trim_zeros(np.asarray(notes), "b").astype("<u2").tobytes() for notes in (runs, self.gaps))
        self.runs = self.gaps = None
        return plan.SideInfo(
            start, self.size - start, lead, tuple(dc_predictors), run_in, self.walk.eob_run, longest, runs, gaps
        )

    cdef inline void load(self) noexcept nogil:
        """Bytes up to the next marker, without the zero that follows each 0xFF."""
        cdef uint8_t byte
        while 0 <= self.count <= 56 and self.position < self.data.shape[0]:
            byte = self.data[self.position]
            if byte == 0xFF:
                if self.position + 1 == self.data.shape[0] or self.data[self.position + 1]:
                    return
                self.position += 1
            self.position += 1
            self.bits |= <uint64_t>byte << (56 - self.count)
            self.count += 8

    cdef inline Py_ssize_t byte_before(self, Py_ssize_t position) noexcept nogil:
        return position - 1 - (position > 1 and self.data[position - 2] == 0xFF and self.data[position - 1] == 0)

    cdef void unload(self) noexcept nogil:
        """Give back the whole bytes."""
        while self.count >= 8:
            self.position, self.count = self.byte_before(self.position), self.count - 8
        self.bits &= ~(<uint64_t>-1 >> self.count)

    cdef inline int take(self, int count) noexcept nogil:
        if self.count < count:
            self.load()
        cdef int value = self.bits >> 1 >> (63 - count)
        self.bits, self.count = self.bits << count, self.count - count
        return value

    cdef inline int take_signed(self, int count) noexcept nogil:
        cdef int value = self.take(count)
        return value if 2 * value >> count else value + 1 - (1 << count)

    cdef inline int take_symbol(self, const Table* table) noexcept nogil:
        """-1 if the bits are no word."""
        if self.count < 16:
            self.load()
        cdef int found = table.quick[self.bits >> (64 - QUICK_BITS)], length
        if found:
            self.take(found >> 8)
            return found & 255
        for length in range(QUICK_BITS + 1, 17):
            if <int>(self.bits >> (64 - length)) < table.limits[length]:
                return table.symbols[table.offsets[length] + self.take(length)]
        return -1

    cdef bint code_restart(self, int marker) noexcept nogil:
        self.unload()
        cdef int count = self.count, fill = -1
        cdef int mask = (1 << count) - 1
        cdef int note = self.take(count) ^ mask
        if note == self.padding & mask:  # a note may have more bits than are used, and one that repeats costs nothing
            note = self.padding
        elif note == mask:
            note = ZERO_PADDING
        self.padding = note
        if self.walk.eob_run and self.run_count:
            self.runs[self.run_count - 1] |= OVERSHOOTS
        if marker:
            while self.position < self.data.shape[0] and self.data[self.position] == 0xFF and fill < MOST_FILL_BYTES:
                self.position, fill = self.position + 1, fill + 1
            if fill < 0 or self.position == self.data.shape[0] or self.data[self.position] != marker:
                return False
            self.position, note = self.position + 1, note | fill << 8
        self.gaps[self.gap_count] = note
        self.gap_count, self.after_run = self.gap_count + 1, False
        return True

    cdef bint code_block(self, ScanComponent* member, int16_t* levels, long long mcu) noexcept nogil:
        cdef int length
        if self.walk.first == 0 and self.walk.refines:
            levels[0] |= self.take(1) << self.walk.shift
        elif self.walk.first == 0:
            length = self.take_symbol(&member.dc)
            if not 0 <= length < 16:
                return False
            member.previous = <int16_t>(member.previous + self.take_signed(length))
            levels[0] = <int16_t>(member.previous * (1 << self.walk.shift))
        if self.walk.last and not self.read_band(&member.ac, levels):
            return False
        return self.count >= 0

    cdef inline bint read_band(self, const Table* table, int16_t* levels) noexcept nogil:
        cdef int at = max(self.walk.first, 1), symbol, zeros, length, level, extra_zrls = 0
        while at <= self.walk.last and not self.walk.eob_run:
            symbol = self.take_symbol(table)
            zeros, length = symbol >> 4, symbol & 15
            if symbol < 0 or (self.walk.refines and length > 1) or (
                not self.walk.first and not length and 0 < zeros < 15
            ):
                return False
            if not length and symbol != ZRL:
                self.walk.eob_run = (1 << zeros) + self.take(zeros)
                if self.after_run and at == self.walk.first:
                    self.runs[self.run_count - 1] |= ENDS_EARLY
                break
            level, extra_zrls = self.take_signed(length), 0 if length else extra_zrls + 1
            at = self.correct(levels, at, zeros) if self.walk.refines else at + zeros
            if at > self.walk.last:
                return False
            if length:
                levels[SCT_ZIGZAG[at]] = <int16_t>(level * (1 << self.walk.shift))
            at += 1
        else:
            if self.walk.first:
                return self.continue_run(levels, at)
        self.runs[self.run_count] = self.walk.eob_run if self.walk.first else extra_zrls
        self.run_count += 1
        return self.continue_run(levels, at)

    cdef inline bint continue_run(self, int16_t* levels, int at) noexcept nogil:
        self.after_run = self.walk.eob_run == 1 and self.run_count > 0 and self.walk.first > 0
        if self.walk.eob_run:
            self.walk.eob_run -= 1
            if self.walk.refines:
                self.correct(levels, at, 64)
        return True

    cdef inline int correct(self, int16_t* levels, int at, int zeros) noexcept nogil:
        """Pass `zeros` zero levels and stop at the next, giving a bit to each other level on the way."""
        cdef int16_t* level
        while at <= self.walk.last:
            level = levels + SCT_ZIGZAG[at]
            if level[0]:
                level[0] = <int16_t>(level[0] + (self.take(1) << self.walk.shift) * (1 if level[0] > 0 else -1))
            elif zeros == 0:
                break
            else:
                zeros -= 1
            at += 1
        return at


cdef bint read_block(void* reader, ScanComponent* member, int16_t* levels, long long mcu) noexcept nogil:
    return (<ScanReader>reader).code_block(member, levels, mcu)


cdef bint read_restart(void* reader, int marker) noexcept nogil:
    return (<ScanReader>reader).code_restart(marker)


cdef extern from *:
    """SCT_AT_START(fill_zigzag_bits);"""
    int lowest_bit "__builtin_ctzll"(uint64_t value) noexcept nogil

cdef enum:
    LONGEST_RUN = 32767

cdef uint64_t ZIGZAG_BITS[8][256]  # by row of a block and a bit for each of its places: those bits in zigzag order


cdef void fill_zigzag_bits "fill_zigzag_bits"() noexcept nogil:
    cdef int place, order, bits
    for order in range(64):
        place = SCT_ZIGZAG[order]
        for bits in range(256):
            ZIGZAG_BITS[place >> 3][bits] |= <uint64_t>(bits >> (place & 7) & 1) << order


cdef struct ScanWriter:
    ScanWalk walk
    uint8_t* data
    Py_ssize_t size
    Py_ssize_t position  # may pass the end, where nothing is written
    uint64_t bits  # the lowest `count` are not yet in a byte
    int count, run_out, longest_run
    Bytes runs, gaps
    size_t run_count, gap_count


cdef inline int note_at(Bytes notes, size_t index) noexcept nogil:
    return sct_little_endian(notes.data + 2 * index, 2) if index < notes.size // 2 else 0


cdef inline void put_byte(ScanWriter* self, uint8_t byte) noexcept nogil:
    if self.position < self.size:
        self.data[self.position] = byte
    self.position += 1


cdef void flush(ScanWriter* self) noexcept nogil:
    cdef uint8_t byte
    while self.count >= 8:
        self.count -= 8
        byte = <uint8_t>(self.bits >> self.count)
        put_byte(self, byte)
        if byte == 0xFF:
            put_byte(self, 0)


cdef inline void put(ScanWriter* self, uint32_t value, int count) noexcept nogil:
    """The low `count` bits, at most 32."""
    self.bits = self.bits << count | value & ((<uint64_t>1 << count) - 1)
    self.count += count
    if self.count >= 32:
        put_word(self)


cdef inline void put_word(ScanWriter* self) noexcept nogil:
    """Four bytes at once, unless one of them is 0xFF."""
    cdef uint32_t word = <uint32_t>(self.bits >> (self.count - 32))
    cdef uint8_t* out
    cdef int i
    if (~word - 0x01010101u) & word & 0x80808080u or self.position + 4 > self.size:
        flush(self)
        return
    out = &self.data[self.position]
    self.position, self.count = self.position + 4, self.count - 32
    for i in range(4):
        out[i] = <uint8_t>(word >> (24 - 8 * i))


cdef inline void put_many(ScanWriter* self, uint64_t value, int count) noexcept nogil:
    if count > 32:
        put(self, value >> 32, count - 32)
    put(self, <uint32_t>value, min(count, 32))


cdef inline void put_symbol(ScanWriter* self, const Table* table, int symbol) noexcept nogil:
    put(self, table.words[symbol & 255], table.lengths[symbol & 255])


cdef inline void put_signed(ScanWriter* self, const Table* table, int zeros, int value) noexcept nogil:
    cdef int length = bit_length(abs(value)), symbol = (zeros << 4 | length) & 255
    cdef uint32_t low = (value - (value < 0)) & ((1 << length) - 1)
    put(self, <uint32_t>table.words[symbol] << length | low, table.lengths[symbol] + length)


cdef inline int next_run_note(ScanWriter* self) noexcept nogil:
    self.run_count += 1
    return note_at(self.runs, self.run_count - 1)


cdef bint write_restart(void* writer, int marker) noexcept nogil:
    cdef ScanWriter* self = <ScanWriter*>writer
    cdef int note = note_at(self.gaps, self.gap_count)
    self.gap_count += 1
    put(self, ~note, -self.count & 7)
    flush(self)
    if marker:
        for _ in range(1 + (note >> 8)):
            put_byte(self, 0xFF)
        put_byte(self, marker)
    return True


cdef bint write_block(void* writer, ScanComponent* member, int16_t* levels, long long mcu) noexcept nogil:
    cdef ScanWriter* self = <ScanWriter*>writer
    cdef int dc = levels[0] >> self.walk.shift
    if self.walk.first == 0 and self.walk.refines:
        put(self, dc, 1)
    elif self.walk.first == 0:
        put_signed(self, &member.dc, 0, <int16_t>(dc - member.previous))
        member.previous = dc
    if self.walk.refines and self.walk.last:
        refine_band(self, &member.ac, levels, mcu)
    elif self.walk.eob_run:
        self.walk.eob_run -= 1
    elif self.walk.last:
        write_band(self, &member.ac, levels, mcu)
    return self.position <= self.size


cdef inline uint64_t at_least(ScanWriter* self, const int16_t* levels, int magnitude) noexcept nogil:
    """A bit for each place of the band, in zigzag order, whose level is that large."""
    cdef uint64_t places = 0, row
    cdef int16_t least = magnitude << self.walk.shift, negative = -least
    cdef uint8_t large[64]
    cdef int at
    for at in range(64):
        large[at] = (levels[at] >= least) | (levels[at] <= negative)
    for at in range(8):
        memcpy(&row, large + 8 * at, 8)
        places |= ZIGZAG_BITS[at][row * 0x0102040810204080ULL >> 56]  # which gathers the bytes' low bits
    return places & <uint64_t>-1 >> (63 - self.walk.last) & <uint64_t>-1 << max(self.walk.first, 1)


cdef inline uint64_t new_places(ScanWriter* self, const int16_t* levels) noexcept nogil:
    return at_least(self, levels, 1) & ~at_least(self, levels, 2) if self.walk.refines else at_least(self, levels, 1)


cdef inline void write_band(ScanWriter* self, const Table* table, const int16_t* levels, long long mcu) noexcept nogil:
    cdef uint64_t places = at_least(self, levels, 1)
    cdef int at = max(self.walk.first, 1), zeros, level, extra_zrls
    while places:
        zeros = lowest_bit(places) - at
        level = levels[SCT_ZIGZAG[at + zeros]]
        at, places = at + zeros + 1, places & (places - 1)
        for _ in range(zeros >> 4):
            put_symbol(self, table, ZRL)
        put_signed(self, table, zeros & 15, (level + (level >> 31 & (1 << self.walk.shift) - 1)) >> self.walk.shift)
    if self.walk.first:
        if at <= self.walk.last:
            start_run(self, table, mcu)
        return
    extra_zrls = next_run_note(self) & 3
    for _ in range(extra_zrls):
        put_symbol(self, table, ZRL)
    if at + 16 * extra_zrls <= self.walk.last:
        put_symbol(self, table, 0)


cdef inline void refine_band(ScanWriter* self, const Table* table, const int16_t* levels, long long mcu) noexcept nogil:
    cdef uint64_t places = at_least(self, levels, 1), corrections = 0
    cdef uint64_t new = 0 if self.walk.eob_run else places & ~at_least(self, levels, 2)
    cdef int at = self.walk.first, zeros = 0, waiting = 0, place, level
    while places:
        place = lowest_bit(places)
        level, zeros, at = levels[SCT_ZIGZAG[place]], zeros + place - at, place + 1
        places &= places - 1
        while zeros > 15 and new >> place:
            put_symbol(self, table, ZRL)
            put_many(self, corrections, waiting)
            zeros, waiting = zeros - 16, 0
        if new >> place & 1:
            put_signed(self, table, zeros, 1 if level > 0 else -1)
            put_many(self, corrections, waiting)
            zeros = waiting = 0
        else:
            corrections, waiting = 2 * corrections + (abs(level) >> self.walk.shift & 1), waiting + 1
    if self.walk.eob_run:
        self.walk.eob_run -= 1
    elif not new >> self.walk.last:
        start_run(self, table, mcu)
    put_many(self, corrections, waiting)


cdef void start_run(ScanWriter* self, const Table* table, long long mcu) noexcept nogil:
    """Unless a note gives its length, a run is as long as it can be."""
    cdef int length = next_run_note(self), bits
    if not length:
        length = 1
        while (
            length < self.longest_run
            and mcu + length < self.walk.stop
            and not (self.walk.interval and (mcu + length) % self.walk.interval == 0)
            and not new_places(self, block_at(&self.walk, self.walk.members, mcu + length, 0, 0))
        ):
            length += 1
        if mcu + length == self.walk.stop:
            length += self.run_out
    length = min(length, LONGEST_RUN)
    bits = bit_length(length) - 1
    put_symbol(self, table, bits << 4)
    put(self, length, bits)
    self.walk.eob_run = length - 1


cdef int64_t write_scan(const Stripe* stripe, const Scan* scan, const SideInfo* side_info, uint8_t* out) noexcept nogil:
    """The bytes of the scan from the one with the stripe's first bit, up to the one with the next stripe's.

    Returns how many. It stops once they are more than `side_info` says.
    """
    cdef ScanWriter self
    cdef int i
    memset(&self, 0, sizeof(self))
    start_walk(&self.walk, stripe.frame, scan)
    enter_stripe(&self.walk, stripe, scan)
    self.walk.owner, self.walk.code_block, self.walk.code_restart = &self, write_block, write_restart
    self.data, self.size, self.bits, self.count = out, side_info.size, side_info.lead, bit_length(side_info.lead) - 1
    self.walk.eob_run, self.run_out, self.longest_run = side_info.run_in, side_info.run_out, side_info.longest_run
    self.runs, self.gaps = side_info.runs, side_info.gaps
    for i in range(scan.member_count):
        self.walk.members[i].previous = side_info.dc_predictors[i]
    walk_stripe(&self.walk)
    flush(&self)
    return self.position


def write_piece(frame, scan, planes, rows, side_info):
    """`write_scan` for the records of plan.py. The bytes may be fewer than `side_info` says."""
    cdef Task task = Task()
    cdef Frame own
    cdef Scan own_scan
    cdef SideInfo side
    convert(task, frame, scan, &own, &own_scan)
    cdef Stripe stripe = stripe_of(&own, planes, rows)
    side.size, side.lead, side.dc_predictors = side_info.size, side_info.lead, [
        *side_info.dc_predictors, 0, 0, 0, 0
    ][:4]
    side.run_in, side.run_out, side.longest_run = side_info.run_in, side_info.run_out, side_info.longest_run
    side.runs = task.keep(side_info.runs)
    side.gaps = task.keep(side_info.gaps)
    data = np.empty(side.size, np.uint8)
    size = write_scan(&stripe, &own_scan, &side, <uint8_t*>task.keep(data).data)
    if size > side.size:
        raise DamagedFileError("damaged: a stripe's levels do not fill its piece of a scan")
    return data[:size].tobytes()
