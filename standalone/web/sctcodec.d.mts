/** The bytes of a .sctc file. */
export type Source = ArrayBufferView | ArrayBuffer | Blob;
export type Samples =
    Uint8Array | Uint16Array | Uint32Array | Int8Array | Int16Array | Int32Array | Float32Array | Float64Array;

export interface Options {
    /** The most that a file may claim. The defaults are 500,000,000, 64, 48 hours and 64 MiB. */
    limits?: {pixels?: number; channels?: number; seconds?: number; metadataBytes?: number};
}

export interface Info {
    medium: "image" | "audio" | "jpeg";
    /** As stored, before any orientation; 0 for a sound. */
    width: number;
    height: number;
    channels: number;
    /** 0 for an image. */
    frames: number;
    sampleRate: number;
    sampleType: "uint8" | "uint16" | "uint32" | "int8" | "int16" | "int32" | "float32" | "float64";
    /** "plain" is grey, grey and alpha, RGB or RGBA, by the number of channels. */
    colour: "plain" | "cmyk" | "lab";
    lossless: boolean;
    /** The bytes of the JPEG or archived file inside, if there is one. */
    originalSize: number | null;
    method: string;
    transform: string;
    /** Such as "icc", "exif" and "tags". The first 1,000 entries; names and contents are untrusted. */
    metadata: Map<string, Uint8Array>;
}

/** `samples` are interleaved, in the file's own type. A stored JPEG gives its file instead. */
export type Decoded = Info & ({medium: "image" | "audio"; samples: Samples} | {medium: "jpeg"; bytes: Uint8Array});

export interface OpenFile extends Info, AsyncDisposable {
    /** All of an image; or `count` frames of a sound, by default to its end. Only the segments that they touch are decoded. */
    read(start?: number, count?: number): Promise<Samples>;
    /** The file that sctcdec would write. `onWarning` hears what the format cannot hold. */
    convert(
        format: "png" | "wav" | "original" | (string & {}),
        options?: {onWarning?: (line: string) => void},
    ): Promise<Blob>;
    /** Frees the file's memory. */
    close(): Promise<void>;
}

/** What every call rejects with. Its message is one line. */
export class SctError extends Error {
    constructor(status: 1 | 2 | 3, message: string);
    /** As the exit statuses: 1 refused, 2 a wrong call, 3 a damaged file. */
    status: 1 | 2 | 3;
}

export function decode(source: Source, options?: Options): Promise<Decoded>;
/** Checks the header and the limits, and decodes nothing yet. */
export function open(source: Source, options?: Options): Promise<OpenFile>;
