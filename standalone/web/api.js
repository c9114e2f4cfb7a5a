// The module's exports; sctcodec.d.mts describes them. Browsers decode in workers, and Node in the calling thread.
const WASM = new URL("sctcodec.wasm", import.meta.url);
const MOST_WORKERS = 4,
    MEDIA_TYPES = {png: "image/png", wav: "audio/wav", jpg: "image/jpeg", jpeg: "image/jpeg"};

export class SctError extends Error {
    name = "SctError";
    constructor(status, message) {
        super(message);
        this.status = status;
    }
}

let compiled,
    fileCount = 0;

async function compile() {
    const files = globalThis.process?.getBuiltinModule?.("node:fs/promises");
    if (files && WASM.protocol == "file:") return WebAssembly.compile(await files.readFile(WASM));
    return WebAssembly.compile(await (await fetched(WASM)).arrayBuffer());
}

async function fetched(url, options) {
    const response = await fetch(url, options);
    if (!response.ok) throw new SctError(1, `cannot be fetched (status ${response.status})`);
    return response;
}

// One engine, which is started by its first call.
class Lane {
    busy = 0;
    #started;

    async call(...request) {
        this.busy++;
        try {
            return await (
                await (this.#started ??= this.#start())
            )(...request);
        } catch ({status, message}) {
            throw new SctError(status ?? 1, message);
        } finally {
            this.busy--;
        }
    }

    async #start() {
        const module = await (compiled ??= compile()).catch(({message}) => {
            compiled = this.#started = null; // the network may be back next time
            throw {message: `sctcodec.wasm: ${message}`};
        });
        if (!globalThis.document || !globalThis.Worker) return engine(module, packaging);
        // A worker from a blob also serves a page on file://, and a module from another origin.
        const worker = new Worker(
            URL.createObjectURL(new Blob([`(${serve})(${engine}, ${packaging})`], {type: "text/javascript"})),
        );
        const waiting = new Map();
        let count = 0;
        worker.onmessage = ({data: {number, result, error}}) => {
            waiting.get(number)[error ? "reject" : "resolve"](error ?? result);
            waiting.delete(number);
        };
        worker.onerror = () => {
            this.#started = null;
            for (const {reject} of waiting.values()) reject({message: "the decoder's worker cannot run"});
        };
        worker.postMessage(module);
        return (...request) =>
            new Promise((resolve, reject) => {
                waiting.set(++count, {resolve, reject});
                worker.postMessage([count, ...request]);
            });
    }
}

const lanes = Array.from(
    {length: globalThis.document ? Math.min(MOST_WORKERS, navigator.hardwareConcurrency || 1) : 1},
    () => new Lane(),
);

// The calls for one new file.
function callsOn(lane) {
    const id = ++fileCount;
    return (name, ...parameters) => lane.call(id, name, ...parameters);
}

async function bytesOf(source) {
    if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
    if (source instanceof ArrayBuffer) return new Uint8Array(source);
    if (source instanceof Blob) return new Uint8Array(await source.arrayBuffer());
    throw new SctError(2, "expected the bytes of a file, as a Uint8Array, an ArrayBuffer or a Blob");
}

export async function open(source, {limits = {}} = {}) {
    for (const [name, value] of Object.entries(limits)) {
        if (!["pixels", "channels", "seconds", "metadataBytes"].includes(name))
            throw new SctError(2, `no limit is called ${name}`);
        if (!Number.isSafeInteger(value) || value < 1)
            throw new SctError(2, `the limit on ${name} must be a whole number, 1 or more`);
    }
    const bytes = await bytesOf(source),
        call = callsOn(lanes.reduce((best, lane) => (lane.busy < best.busy ? lane : best)));
    const close = () => call("close"),
        info = await call("add", [bytes], true, limits).catch(async error => {
            await close();
            throw error;
        });
    return {
        ...info,
        close,
        [Symbol.asyncDispose ?? "close"]: close,
        async read(start = 0, count = info.frames - start) {
            if (
                ![start, count, info.frames - start - count].every(value => Number.isSafeInteger(value) && value >= 0)
            ) {
                throw new SctError(2, `those frames are not among the file's ${info.frames}`);
            }
            return call("read", start, count);
        },
        async convert(format, {onWarning} = {}) {
            const {parts, warnings} = await call("convert", format);
            for (const line of warnings) onWarning?.(line);
            return new Blob(parts, {
                type: MEDIA_TYPES[info.medium == "jpeg" ? "jpg" : format] ?? "application/octet-stream",
            });
        },
    };
}

export async function decode(source, options) {
    const file = await open(source, options),
        {read, convert, close} = file;
    const info = Object.fromEntries(Object.entries(file).filter(([, value]) => typeof value != "function"));
    try {
        return info.medium == "jpeg"
            ? {...info, bytes: await bytesOf(await convert("jpg"))}
            : {...info, samples: await read()};
    } finally {
        await close();
    }
}
