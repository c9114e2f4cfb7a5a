// The calls into the WebAssembly. A worker is made from this function's text, so it may name nothing outside itself.
// Errors are thrown as {status, message}.
function engine(module, packaging) {
    const TYPES = [Uint8Array, Uint16Array, Uint32Array, Int8Array, Int16Array, Int32Array, Float32Array, Float64Array];
    const OUT_OF_MEMORY = {status: 1, message: "out of memory"},
        SHARED_BYTES = 64 << 20,
        PIECE_BYTES = 1 << 20;
    const LIMITS = ["pixels", "channels", "seconds", "metadataBytes"],
        ERROR_BYTES = 404;
    const MOST_ENTRIES = 1000; // of metadata: each is found by a search of all
    const files = new Map();
    let shared, received;

    // WebAssembly never gives memory back, and a page may have only about a hundred memories. So files share an instance
    // until it has grown large; then later ones get another, and it is collected once its own are closed.
    async function instantiate() {
        const imports = {};
        for (const {module: from, name} of WebAssembly.Module.imports(module)) (imports[from] ??= {})[name] = () => 52; // ENOSYS
        imports.host = {
            on_data: (_, place, size) => (received.parts.push(bytesAt(c, place, size).slice()), 0),
            on_warning: line => received.warnings.push(textAt(c, line)),
        };
        const c = {...(await WebAssembly.instantiate(module, imports)).exports, isRetired: false};
        c._initialize();
        return c;
    }

    const bytesAt = (c, place, size) => new Uint8Array(c.memory.buffer, place >>> 0, size);
    const textAt = (c, place, rest = bytesAt(c, place)) => new TextDecoder().decode(rest.subarray(0, rest.indexOf(0)));

    function allocate(c, size, old = 0) {
        const place = size < 2 ** 32 - 1 && c.realloc(old, size + 1) >>> 0;
        if (!place) throw OUT_OF_MEMORY;
        return place;
    }

    // Gives `use` memory for its content and for an error, and throws that error.
    function checked({c}, content, use) {
        const size = content.length ?? content,
            error = allocate(c, size + ERROR_BYTES + 4),
            place = error + ERROR_BYTES + 4;
        try {
            bytesAt(c, error, 4).fill(0);
            if (content.length) bytesAt(c, place, size).set(content);
            const result = use(place, error),
                [status] = bytesAt(c, error, 1);
            if (status) throw {status, message: textAt(c, error + 4)};
            return result;
        } finally {
            c.free(error);
        }
    }

    function describe({c, handle}) {
        const place = c.sctcdec_describe(handle) >>> 0;
        const [width, height, frames, sampleRate, originalSize] = [
            ...new BigUint64Array(c.memory.buffer, place, 5),
        ].map(Number);
        const [medium, channels, type, , colour, lossless, original, count, method, transform] = new Uint32Array(
            c.memory.buffer,
            place + 40,
            10,
        );
        const metadata = new Map();
        for (let index = 0; index < Math.min(count, MOST_ENTRIES); index++) {
            checked({c}, 4, size => {
                const name = c.sctcdec_metadata_name(handle, index),
                    content = c.sctcdec_metadata(handle, name, size);
                metadata.set(
                    textAt(c, name),
                    bytesAt(c, content, new Uint32Array(c.memory.buffer, size, 1)[0]).slice(),
                );
            });
        }
        return {
            medium: original == 1 ? "jpeg" : medium == 1 ? "image" : "audio",
            width,
            height,
            channels,
            frames,
            sampleRate,
            sampleType: TYPES[type].name.slice(0, -"Array".length).toLowerCase(),
            colour: ["plain", "cmyk", "lab"][colour],
            lossless: lossless > 0,
            originalSize: original ? originalSize : null,
            method: textAt(c, method),
            transform: textAt(c, transform),
            metadata,
        };
    }

    const calls = {
        // Appends to the file's bytes, and opens it anew.
        add(file, pieces, isWhole, limits) {
            const {c} = file,
                size = pieces.reduce((sum, piece) => sum + piece.length, file.size);
            c.sctcdec_close(file.handle);
            file.handle = 0;
            const room = isWhole ? size : Math.ceil(1.5 * size);
            if (size >= file.room) [file.data, file.room] = [allocate(c, room, file.data), room];
            for (const piece of pieces)
                (bytesAt(c, file.data + file.size, piece.length).set(piece), (file.size += piece.length));
            const fields = new Uint8Array(BigUint64Array.from(LIMITS, name => BigInt(limits[name] ?? 0)).buffer);
            file.handle = checked(file, fields, (place, error) =>
                (isWhole ? c.sctcdec_open : c.open_so_far)(file.data, file.size, place, error),
            );
            return (file.info = describe(file));
        },
        read(file, start, count) {
            const {c, handle, info} = file,
                Type = TYPES.find(({name}) => name.toLowerCase() == `${info.sampleType}array`);
            const step = info.channels * Type.BYTES_PER_ELEMENT;
            if (info.medium != "audio") {
                const size = info.width * info.height * step;
                return checked(
                    file,
                    size,
                    (place, error) =>
                        c.sctcdec_read_image(handle, place, size, error) ||
                        new Type(bytesAt(c, place, size).slice().buffer),
                );
            }
            const bytes = new Uint8Array(count * step),
                most = Math.min(count, Math.ceil(PIECE_BYTES / step));
            checked(file, most * step, (place, error) => {
                for (let done = 0; done < count; done += most) {
                    const frames = Math.min(most, count - done);
                    if (
                        c.sctcdec_read_frames(handle, BigInt(start + done), BigInt(frames), place, frames * step, error)
                    )
                        break;
                    bytes.set(bytesAt(c, place, frames * step), done * step);
                }
            });
            return new Type(bytes.buffer);
        },
        convert(file, format) {
            const {parts, warnings} = (received = {parts: [], warnings: []});
            try {
                checked(file, new TextEncoder().encode(`${format}\0`), (place, error) =>
                    file.c.convert_file(file.handle, place, error),
                );
            } finally {
                received = null;
            }
            return {parts, warnings};
        },
        fragment: (file, start, count) => packaging(file.info).fragment(start, calls.read(file, start, count)),
        close({c, handle, data}, id) {
            files.delete(id);
            (c.sctcdec_close(handle), c.free(data));
        },
    };

    return async (id, name, ...parameters) => {
        let file = files.get(id);
        try {
            if (name == "add" && !file) {
                const c = await (shared ??= instantiate()).catch(error => {
                    shared = null;
                    throw error;
                });
                files.set(id, (file = {c, handle: 0, data: 0, size: 0, room: 0}));
            }
            if (file) return calls[name](file, ...(name == "close" ? [id] : parameters));
            if (name != "close") throw {status: 2, message: "the file is closed"};
        } catch (error) {
            if (error instanceof WebAssembly.RuntimeError) {
                shared = null; // after a trap, nothing in that instance can be trusted
                for (const [other, {c}] of files) if (c == file?.c) files.delete(other);
            }
            throw error instanceof RangeError ? OUT_OF_MEMORY : {status: error.status ?? 1, message: error.message};
        } finally {
            if (file?.c.memory.buffer.byteLength > SHARED_BYTES && !file.c.isRetired) {
                file.c.isRetired = true;
                shared = null;
            }
        }
    };
}

// A worker's whole program. Its first message is the compiled WebAssembly.
function serve(engine, packaging) {
    onmessage = ({data: module}) => {
        const call = engine(module, packaging);
        onmessage = ({data: [number, ...request]}) =>
            call(...request).then(
                result =>
                    postMessage(
                        {number, result},
                        [result, ...(result?.parts ?? [])].filter(ArrayBuffer.isView).map(view => view.buffer),
                    ),
                error => postMessage({number, error}),
            );
    };
}
