"""The Huffman-coded scans of a JPEG file (ITU-T T.81, annexes F and G), read and written a stripe at a time.

The reader takes any bytes. Beside the levels it records, as `SideInfo`, each choice that the standard leaves to an
encoder, so that the writer can give the same bytes back.
"""

import numpy as np

from sctcodec.base.errors import DamagedFileError
from sctcodec.image.jpeg.plan import UNZIGZAG, ZIGZAG, NotModelled, SideInfo

cimport cython
from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t, uint64_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from sctcodec.coding.simd.cpu cimport bit_length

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


cdef void fill_table(Table* table, bytes packed):
    """`packed` must be empty or pass `plan.is_table`."""
    cdef int word = 0, index = 0, length, symbol, spare, i
    for length in range(1, 17 if packed else 0):
        table.offsets[length] = index - word
        for _ in range(packed[length - 1]):
            symbol = table.symbols[index] = packed[16 + index]
            if not table.lengths[symbol]:
                table.words[symbol], table.lengths[symbol] = word, length
            spare = QUICK_BITS - length
            for i in range(1 << spare if spare >= 0 else 0):
                table.quick[word << spare | i] = length << 8 | symbol
            word, index = word + 1, index + 1
        table.limits[length] = word
        word <<= 1


cdef class ScanWalk:
    cdef ScanComponent members[4]
    cdef int member_count, first, last, shift, interval
    cdef bint refines
    cdef int eob_run  # blocks that the current end-of-band run still covers
    cdef int columns  # of MCUs
    cdef long long total, start, stop  # MCUs: of the scan, and where the stripe starts and stops
    cdef uint8_t zigzag[64]
    cdef object frame, scan

    def __init__(self, frame, scan):
        self.frame, self.scan, self.member_count = frame, scan, len(scan.members)
        for index, place in enumerate(ZIGZAG):
            self.zigzag[index] = place
        self.first, self.last, self.refines, self.shift = scan.first, scan.last, scan.refines, scan.shift
        rows, self.columns = frame.mcus if self.member_count > 1 else frame.blocks(scan.members[0].component)
        self.total, self.interval = rows * self.columns, scan.interval
        for index, member in enumerate(scan.members):
            own = frame.components[member.component]
            self.members[index].down = own.down if self.member_count > 1 else 1
            self.members[index].across = own.across if self.member_count > 1 else 1
            fill_table(&self.members[index].dc, member.dc_table if scan.needs_dc_tables else b"")
            fill_table(&self.members[index].ac, member.ac_table if scan.last else b"")

    cdef enter(self, planes, rows):
        """`planes` must be as `Frame.empty_planes` makes them for `rows`, and outlive the walk."""
        cdef int16_t[:, :, ::1] levels
        for index, member in enumerate(self.scan.members):
            levels = planes[member.component]
            self.members[index].levels, self.members[index].columns = &levels[0, 0, 0], levels.shape[1]
        scale = 1 if self.member_count > 1 else self.frame.components[member.component].down
        self.start, self.stop = (min(row * scale * self.columns, self.total) for row in (rows.start, rows.stop))

    cdef int16_t* block_at(self, const ScanComponent* member, long long mcu, int down, int across) noexcept nogil:
        cdef unsigned int index = mcu - self.start
        cdef size_t row = index // self.columns * member.down + down
        return member.levels + 64 * (row * member.columns + index % self.columns * member.across + across)

    cdef bint walk(self) noexcept nogil:
        """Go through the stripe. False as soon as a block or a gap fails."""
        cdef long long mcu
        cdef int index, down, across
        cdef ScanComponent* member
        for mcu in range(self.start, self.stop):
            for index in range(self.member_count):
                member = &self.members[index]
                for down in range(member.down):
                    for across in range(member.across):
                        if not self.code_block(member, self.block_at(member, mcu, down, across), mcu):
                            return False
            if mcu + 1 == self.total or (self.interval and (mcu + 1) % self.interval == 0):
                if not self.code_restart(0 if mcu + 1 == self.total else FIRST_RESTART + (mcu // self.interval & 7)):
                    return False
                self.eob_run = 0
                for index in range(self.member_count):
                    self.members[index].previous = 0
        return True

    cdef bint code_block(self, ScanComponent* member, int16_t* levels, long long mcu) noexcept nogil:
        return False

    cdef bint code_restart(self, int marker) noexcept nogil:
        """The padding after an interval, and then the restart marker; that is 0 at the end of the scan."""
        return False


# Marks on the length of a run, which say why a writer would not choose it.
cdef enum:
    ENDS_EARLY = 1 << 16
    OVERSHOOTS = 1 << 17

cdef enum:
    MOST_FILL_BYTES = 255
    ZERO_PADDING = 127


@cython.final
cdef class ScanReader(ScanWalk):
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
        super().__init__(frame, scan)
        self.data = memoryview(data)[scan.start :]

    def read(self, planes, rows):
        """Add this scan's bits to the levels of the next stripe, and return what else a writer must know."""
        self.enter(planes, rows)
        lead_count = -self.count & 7
        lead = 1 << lead_count | (self.data[self.size] >> (8 - lead_count) if lead_count else 0)
        dc_predictors = (
            [self.members[i].previous & 0xFFFF for i in range(self.member_count * self.scan.needs_dc_tables)]
        )
        run_in = self.eob_run
        self.runs = np.zeros(sum(plane.size // 64 for plane in planes) + 1, np.int32)
        self.gaps = np.zeros((self.stop - self.start) // (self.interval or self.total) + 2, np.uint16)
        self.run_count = self.gap_count = self.after_run = 0
        with nogil:
            whole = self.walk()
        if not whole:
            raise NotModelled("its coded data is cut short or irregular")
        self.unload()
        start, self.size = self.size, self.byte_before(self.position) if self.count else self.position
        runs, longest = np.asarray(self.runs[: self.run_count]), 0
        if self.first:
            longest = int((runs & 0xFFFF).max(initial=0))
            runs = np.where((runs >= ENDS_EARLY) & (runs != ENDS_EARLY + longest), runs & 0xFFFF, 0)
        runs, gaps = (np.trim_zeros(np.asarray(notes), "b").astype("<u2").tobytes() for notes in (runs, self.gaps))
        self.runs = self.gaps = None
        return SideInfo(start, self.size - start, lead, tuple(dc_predictors), run_in, self.eob_run, longest, runs, gaps)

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
        if self.eob_run and self.run_count:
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
        if self.first == 0 and self.refines:
            levels[0] |= self.take(1) << self.shift
        elif self.first == 0:
            length = self.take_symbol(&member.dc)
            if not 0 <= length < 16:
                return False
            member.previous = <int16_t>(member.previous + self.take_signed(length))
            levels[0] = <int16_t>(member.previous * (1 << self.shift))
        if self.last and not self.read_band(&member.ac, levels):
            return False
        return self.count >= 0

    cdef inline bint read_band(self, const Table* table, int16_t* levels) noexcept nogil:
        cdef int at = max(self.first, 1), symbol, zeros, length, level, extra_zrls = 0
        while at <= self.last and not self.eob_run:
            symbol = self.take_symbol(table)
            zeros, length = symbol >> 4, symbol & 15
            if symbol < 0 or (self.refines and length > 1) or (not self.first and not length and 0 < zeros < 15):
                return False
            if not length and symbol != ZRL:
                self.eob_run = (1 << zeros) + self.take(zeros)
                if self.after_run and at == self.first:
                    self.runs[self.run_count - 1] |= ENDS_EARLY
                break
            level, extra_zrls = self.take_signed(length), 0 if length else extra_zrls + 1
            at = self.correct(levels, at, zeros) if self.refines else at + zeros
            if at > self.last:
                return False
            if length:
                levels[self.zigzag[at]] = <int16_t>(level * (1 << self.shift))
            at += 1
        else:
            if self.first:
                return self.continue_run(levels, at)
        self.runs[self.run_count] = self.eob_run if self.first else extra_zrls
        self.run_count += 1
        return self.continue_run(levels, at)

    cdef inline bint continue_run(self, int16_t* levels, int at) noexcept nogil:
        self.after_run = self.eob_run == 1 and self.run_count > 0 and self.first > 0
        if self.eob_run:
            self.eob_run -= 1
            if self.refines:
                self.correct(levels, at, 64)
        return True

    cdef inline int correct(self, int16_t* levels, int at, int zeros) noexcept nogil:
        """Pass `zeros` zero levels and stop at the next, giving a bit to each other level on the way."""
        cdef int16_t* level
        while at <= self.last:
            level = levels + self.zigzag[at]
            if level[0]:
                level[0] = <int16_t>(level[0] + (self.take(1) << self.shift) * (1 if level[0] > 0 else -1))
            elif zeros == 0:
                break
            else:
                zeros -= 1
            at += 1
        return at


cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t value) noexcept nogil

cdef enum:
    LONGEST_RUN = 32767

cdef uint64_t ZIGZAG_BITS[8][256]  # by row of a block and a bit for each of its places: those bits in zigzag order


cdef void fill_zigzag_bits():
    cdef int place, order, bits
    for place, order in enumerate(UNZIGZAG):
        for bits in range(256):
            ZIGZAG_BITS[place >> 3][bits] |= <uint64_t>(bits >> (place & 7) & 1) << order


fill_zigzag_bits()


@cython.final
cdef class _ScanWriter(ScanWalk):
    cdef uint8_t[::1] data
    cdef Py_ssize_t position  # may pass the end, where nothing is written
    cdef uint64_t bits  # the lowest `count` are not yet in a byte
    cdef int count, run_out, longest_run
    cdef const uint16_t[::1] runs, gaps
    cdef Py_ssize_t run_count, gap_count

    cdef inline void put_byte(self, uint8_t byte) noexcept nogil:
        if self.position < self.data.shape[0]:
            self.data[self.position] = byte
        self.position += 1

    cdef void flush(self) noexcept nogil:
        cdef uint8_t byte
        while self.count >= 8:
            self.count -= 8
            byte = <uint8_t>(self.bits >> self.count)
            self.put_byte(byte)
            if byte == 0xFF:
                self.put_byte(0)

    cdef inline void put(self, uint32_t value, int count) noexcept nogil:
        """The low `count` bits, at most 32."""
        self.bits = self.bits << count | value & ((<uint64_t>1 << count) - 1)
        self.count += count
        if self.count >= 32:
            self.put_word()

    cdef inline void put_word(self) noexcept nogil:
        """Four bytes at once, unless one of them is 0xFF."""
        cdef uint32_t word = <uint32_t>(self.bits >> (self.count - 32))
        cdef uint8_t* out
        cdef int i
        if (~word - 0x01010101u) & word & 0x80808080u or self.position + 4 > self.data.shape[0]:
            self.flush()
            return
        out = &self.data[self.position]
        self.position, self.count = self.position + 4, self.count - 32
        for i in range(4):
            out[i] = <uint8_t>(word >> (24 - 8 * i))

    cdef inline void put_many(self, uint64_t value, int count) noexcept nogil:
        if count > 32:
            self.put(value >> 32, count - 32)
        self.put(<uint32_t>value, min(count, 32))

    cdef inline void put_symbol(self, const Table* table, int symbol) noexcept nogil:
        self.put(table.words[symbol & 255], table.lengths[symbol & 255])

    cdef inline void put_signed(self, const Table* table, int zeros, int value) noexcept nogil:
        cdef int length = bit_length(abs(value)), symbol = (zeros << 4 | length) & 255
        cdef uint32_t low = (value - (value < 0)) & ((1 << length) - 1)
        self.put(<uint32_t>table.words[symbol] << length | low, table.lengths[symbol] + length)

    cdef inline int next_run_note(self) noexcept nogil:
        self.run_count += 1
        return self.runs[self.run_count - 1] if self.run_count <= self.runs.shape[0] else 0

    cdef bint code_restart(self, int marker) noexcept nogil:
        cdef int note = self.gaps[self.gap_count] if self.gap_count < self.gaps.shape[0] else 0
        self.gap_count += 1
        self.put(~note, -self.count & 7)
        self.flush()
        if marker:
            for _ in range(1 + (note >> 8)):
                self.put_byte(0xFF)
            self.put_byte(marker)
        return True

    cdef bint code_block(self, ScanComponent* member, int16_t* levels, long long mcu) noexcept nogil:
        cdef int dc = levels[0] >> self.shift
        if self.first == 0 and self.refines:
            self.put(dc, 1)
        elif self.first == 0:
            self.put_signed(&member.dc, 0, <int16_t>(dc - member.previous))
            member.previous = dc
        if self.refines and self.last:
            self.refine_band(&member.ac, levels, mcu)
        elif self.eob_run:
            self.eob_run -= 1
        elif self.last:
            self.write_band(&member.ac, levels, mcu)
        return self.position <= self.data.shape[0]

    cdef inline uint64_t at_least(self, const int16_t* levels, int magnitude) noexcept nogil:
        """A bit for each place of the band, in zigzag order, whose level is that large."""
        cdef uint64_t places = 0, row
        cdef int16_t least = magnitude << self.shift, negative = -least
        cdef uint8_t large[64]
        cdef int at
        for at in range(64):
            large[at] = (levels[at] >= least) | (levels[at] <= negative)
        for at in range(8):
            memcpy(&row, large + 8 * at, 8)
            places |= ZIGZAG_BITS[at][row * 0x0102040810204080ULL >> 56]  # which gathers the bytes' low bits
        return places & <uint64_t>-1 >> (63 - self.last) & <uint64_t>-1 << max(self.first, 1)

    cdef inline uint64_t new_places(self, const int16_t* levels) noexcept nogil:
        return self.at_least(levels, 1) & ~self.at_least(levels, 2) if self.refines else self.at_least(levels, 1)

    cdef inline void write_band(self, const Table* table, const int16_t* levels, long long mcu) noexcept nogil:
        cdef uint64_t places = self.at_least(levels, 1)
        cdef int at = max(self.first, 1), zeros, level, extra_zrls
        while places:
            zeros = lowest_bit(places) - at
            level = levels[self.zigzag[at + zeros]]
            at, places = at + zeros + 1, places & (places - 1)
            for _ in range(zeros >> 4):
                self.put_symbol(table, ZRL)
            self.put_signed(table, zeros & 15, (level + (level >> 31 & (1 << self.shift) - 1)) >> self.shift)
        if self.first:
            if at <= self.last:
                self.start_run(table, mcu)
            return
        extra_zrls = self.next_run_note() & 3
        for _ in range(extra_zrls):
            self.put_symbol(table, ZRL)
        if at + 16 * extra_zrls <= self.last:
            self.put_symbol(table, 0)

    cdef inline void refine_band(self, const Table* table, const int16_t* levels, long long mcu) noexcept nogil:
        cdef uint64_t places = self.at_least(levels, 1), corrections = 0
        cdef uint64_t new = 0 if self.eob_run else places & ~self.at_least(levels, 2)
        cdef int at = self.first, zeros = 0, waiting = 0, place, level
        while places:
            place = lowest_bit(places)
            level, zeros, at = levels[self.zigzag[place]], zeros + place - at, place + 1
            places &= places - 1
            while zeros > 15 and new >> place:
                self.put_symbol(table, ZRL)
                self.put_many(corrections, waiting)
                zeros, waiting = zeros - 16, 0
            if new >> place & 1:
                self.put_signed(table, zeros, 1 if level > 0 else -1)
                self.put_many(corrections, waiting)
                zeros = waiting = 0
            else:
                corrections, waiting = 2 * corrections + (abs(level) >> self.shift & 1), waiting + 1
        if self.eob_run:
            self.eob_run -= 1
        elif not new >> self.last:
            self.start_run(table, mcu)
        self.put_many(corrections, waiting)

    cdef void start_run(self, const Table* table, long long mcu) noexcept nogil:
        """Unless a note gives its length, a run is as long as it can be."""
        cdef int length = self.next_run_note(), bits
        if not length:
            length = 1
            while (
                length < self.longest_run
                and mcu + length < self.stop
                and not (self.interval and (mcu + length) % self.interval == 0)
                and not self.new_places(self.block_at(self.members, mcu + length, 0, 0))
            ):
                length += 1
            if mcu + length == self.stop:
                length += self.run_out
        length = min(length, LONGEST_RUN)
        bits = bit_length(length) - 1
        self.put_symbol(table, bits << 4)
        self.put(length, bits)
        self.eob_run = length - 1


def write_piece(frame, scan, planes, rows, side_info, bint must_fill=True):
    """The bytes of the scan from the one with the stripe's first bit, up to the one with the next stripe's.

    They must be as many as `side_info` says; unless `must_fill`, they may be fewer.
    """
    cdef _ScanWriter writer = _ScanWriter(frame, scan)
    writer.enter(planes, rows)
    writer.data = data = np.empty(side_info.size, np.uint8)
    writer.bits, writer.count = side_info.lead, side_info.lead.bit_length() - 1
    writer.eob_run, writer.run_out, writer.longest_run = side_info.run_in, side_info.run_out, side_info.longest_run
    writer.runs, writer.gaps = (
        np.frombuffer(notes, "<u2").astype(np.uint16) for notes in (side_info.runs, side_info.gaps)
    )
    for index, dc in enumerate(side_info.dc_predictors[: writer.member_count]):
        writer.members[index].previous = dc
    with nogil:
        writer.walk()
        writer.flush()
    if writer.position > side_info.size or (must_fill and writer.position < side_info.size):
        raise DamagedFileError("damaged: a stripe's levels do not fill its piece of a scan")
    return data[: writer.position].tobytes()
