// Media Source Extensions take no bare samples, so these are wrapped as uncompressed FLAC (RFC 9639) in fragments of MP4.
// Like `engine`, this may name nothing outside itself.
function packaging({channels: stored, sampleRate, sampleType, frames}) {
    const BLOCK = 4096,
        BITS = 24,
        MOST_CHANNELS = 8,
        channels = stored > MOST_CHANNELS ? 2 : stored;
    const number = (value, size) =>
        Array.from({length: size}, (_, i) => Math.floor(value / 256 ** (size - 1 - i)) % 256);
    const words = (...values) => values.flatMap(value => number(value, 4)),
        zeros = size => number(0, size);
    const text = letters => [...letters].map(letter => letter.charCodeAt());
    const box = (type, ...content) => [...words(8 + content.flat().length), ...text(type), ...content.flat()];

    function checksum(bits, polynomial) {
        const top = 1 << (bits - 1),
            mask = 2 * top - 1,
            table = Uint16Array.from({length: 256}, (_, byte) => {
                let crc = byte << (bits - 8);
                for (let i = 0; i < 8; i++) crc = ((crc << 1) ^ (crc & top ? polynomial : 0)) & mask;
                return crc;
            });
        return bytes => {
            let crc = 0;
            for (let i = 0; i < bytes.length; i++) crc = ((crc << 8) ^ table[(crc >> (bits - 8)) ^ bytes[i]]) & mask;
            return number(crc, bits / 8);
        };
    }

    // FLAC numbers its frames as UTF-8 does characters.
    function utf8(value) {
        const tail = [];
        for (; value >= (tail.length ? 64 >> tail.length : 128); value >>= 6) tail.unshift(128 | (value & 63));
        return [tail.length ? ((0xff80 >> tail.length) & 255) | value : value, ...tail];
    }

    function opening() {
        const unit = words(1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30),
            form = sampleRate * 256 + (channels - 1) * 32 + BITS - 1;
        const streamInfo = [
            128,
            0,
            0,
            34,
            number(BLOCK, 2),
            number(BLOCK, 2),
            zeros(6),
            number(form * 2 ** 12, 5),
            zeros(19),
        ].flat();
        const entry = box(
            "fLaC",
            words(0, 1, 0, 0, (channels << 16) | BITS, 0, sampleRate < 65536 ? sampleRate * 65536 : 0),
            box("dfLa", zeros(4), streamInfo),
        );
        const tables = box(
            "stbl",
            box("stsd", words(0, 1), entry),
            ...["stts", "stsc", "stco"].map(type => box(type, zeros(8))),
            box("stsz", zeros(12)),
        );
        const media = box(
            "mdia",
            box("mdhd", words(0, 0, 0, sampleRate, 0, 0x55c40000)),
            box("hdlr", zeros(8), text("soun"), zeros(13)),
            box("minf", box("smhd", zeros(8)), box("dinf", box("dref", words(0, 1), box("url ", words(1)))), tables),
        );
        return Uint8Array.from([
            ...box("ftyp", text("iso6"), zeros(4), text("iso6")),
            ...box(
                "moov",
                box("mvhd", words(0, 0, 0, sampleRate, 0, 1 << 16, 1 << 24, 0, 0), unit, zeros(24), words(2)),
                box("trak", box("tkhd", words(3, 0, 0, 1, 0, 0, 0, 0, 0, 1 << 24), unit, zeros(8)), media),
                box("mvex", box("trex", words(0, 1, 1, 0, 0, 0))),
            ),
        ]);
    }

    // `start` is a multiple of BLOCK.
    function fragment(start, samples) {
        const crc8 = checksum(8, 0x07),
            crc16 = checksum(16, 0x8005),
            blocks = [],
            count = samples.length / stored,
            top = 2 ** (BITS - 1);
        const scale = top / (sampleType.startsWith("float") ? 1 : 2 ** (8 * samples.BYTES_PER_ELEMENT - 1)),
            silence = sampleType == "uint8" ? 128 : 0;
        for (let first = 0; first < count; first += BLOCK) {
            const length = Math.min(BLOCK, count - first);
            // A fixed block size, stated in 16 bits; the stream's rate; independent channels of 24 bits.
            const head = [
                0xff,
                0xf8,
                0x70,
                ((channels - 1) << 4) | 0b1100,
                ...utf8((start + first) / BLOCK),
                ...number(length - 1, 2),
            ];
            const bytes = new Uint8Array(head.length + 1 + channels * (1 + 3 * length) + 2);
            bytes.set([...head, ...crc8(head)]);
            for (let channel = 0, at = head.length + 1; channel < channels; channel++) {
                bytes[at++] = 2; // a verbatim subframe
                for (let i = first; i < first + length; i++) {
                    const value = Math.max(
                        -top,
                        Math.min(top - 1, Math.round((samples[i * stored + channel] - silence) * scale)),
                    );
                    ((bytes[at++] = value >> 16), (bytes[at++] = value >> 8), (bytes[at++] = value));
                }
            }
            bytes.set(crc16(bytes.subarray(0, -2)), bytes.length - 2);
            blocks.push({length, bytes});
        }
        const size = blocks.reduce((sum, {bytes}) => sum + bytes.length, 0);
        const index = offset =>
            box(
                "moof",
                box("mfhd", words(0, start / BLOCK + 1)),
                box(
                    "traf",
                    box("tfhd", words(0x20000, 1)),
                    box("tfdt", words(1 << 24), number(start, 8)),
                    box(
                        "trun",
                        words(0x301, blocks.length, offset),
                        ...blocks.map(({length, bytes}) => words(length, bytes.length)),
                    ),
                ),
            );
        const head = [...index(index(0).length + 8), ...words(8 + size), ...text("mdat")],
            whole = new Uint8Array(head.length + size);
        [head, ...blocks.map(({bytes}) => bytes)].reduce((at, bytes) => (whole.set(bytes, at), at + bytes.length), 0);
        return whole;
    }

    // A fragment is about 256 kB, whatever the rate: browsers bound the bytes that they hold.
    const fragmentFrames = BLOCK * Math.ceil(20 / channels);
    return {opening, fragment, fragmentFrames, fragments: Math.ceil(frames / fragmentFrames)};
}
