// Makes <img> and <audio> elements work whose `src` is a .sctc file. That address moves to `data-sctc`.
const STREAM_TYPE = 'audio/mp4; codecs="flac"',
    ELEMENTS = "img, audio";
const FRAGMENTS_AHEAD = 12,
    FRAGMENTS_BEHIND = 4,
    FIRST_BYTES = 1 << 16,
    RETRY_MS = 100,
    JPEG_HEAD_BYTES = 1 << 18;
const soundLane = new Lane(); // so that no picture holds up a sound
const taken = new WeakMap(),
    pictureTurns = lanes.map(() => Promise.resolve());

const isOurs = address => /^[^?#]*\.sctc([?#]|$)|^data:[^,]*[/-]sctc[;,]/i.test(address ?? "");

function once(target, types, signal) {
    const done = new AbortController();
    return new Promise((resolve, reject) => {
        signal.throwIfAborted();
        signal.addEventListener("abort", () => reject(signal.reason), {signal: done.signal});
        for (const type of types) target.addEventListener(type, resolve, {signal: done.signal});
    }).finally(() => done.abort());
}

// A picture that the browser shows as the package would.
async function displayable(file, options) {
    if (file.medium == "audio") throw new SctError(2, "it holds a sound, not an image");
    if (file.medium == "image") return file.convert("png", options);
    // Browsers turn a JPEG only by its EXIF. So if only its XMP has an orientation, that is repeated as EXIF.
    const jpeg = await file.convert("jpg"),
        head = new TextDecoder("latin1").decode(await jpeg.slice(0, JPEG_HEAD_BYTES).arrayBuffer());
    const [, turn] = /tiff:Orientation(?:\s*=\s*["']|>)([2-8])/.exec(head) ?? [];
    if (!turn || /\x01\x12\0[\x03\x04]\0\0\0\x01|\x12\x01[\x03\x04]\0\x01\0\0\0/.test(head)) return jpeg;
    const exif = `\0\x22Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0${String.fromCharCode(turn)}\0\0\0\0\0\0`;
    return new Blob([Uint8Array.of(0xff, 0xd8, 0xff, 0xe1), exif, jpeg.slice(2)], {type: jpeg.type});
}

async function showImage(image, address, options, setSource) {
    if (image.loading == "lazy") {
        const watcher = new IntersectionObserver(
            seen => seen.some(each => each.isIntersecting) && near.dispatchEvent(new Event("near")),
            {rootMargin: "100%"},
        );
        const near = new EventTarget();
        watcher.observe(image);
        await once(near, ["near"], options.signal).finally(() => watcher.disconnect());
    }
    const bytes = await (await fetched(address, options)).arrayBuffer();
    // Only as many files are open as there are workers, however many pictures the page has.
    const turn = pictureTurns.shift().then(async () => {
        options.signal.throwIfAborted();
        const file = await open(bytes);
        setSource(await displayable(file).finally(file.close));
    });
    pictureTurns.push(turn.catch(() => {}));
    await turn;
}

// A sound that can be used while it arrives. A call that meets what is not there yet waits, and is tried again.
async function arriving(response, signal) {
    const call = callsOn(soundLane),
        pieces = [];
    let size = 0,
        ended = false,
        failure,
        isWhole = false,
        info,
        queue = Promise.resolve();
    signal.throwIfAborted();
    signal.addEventListener("abort", () => queue.then(() => call("close")));
    const download = response.body
        .pipeTo(new WritableStream({write: piece => void (pieces.push(piece), (size += piece.length))}), {signal})
        .catch(error => (failure = error))
        .finally(() => (ended = true));
    const pause = () => Promise.race([download, new Promise(resolve => setTimeout(resolve, RETRY_MS))]);

    // Gives undefined if it is too early.
    async function attempt(use) {
        signal.throwIfAborted();
        if (!ended && size < FIRST_BYTES) return;
        try {
            if (!isWhole && (pieces.length || ended)) {
                [info, isWhole] = [null, ended && !failure];
                info = await call("add", pieces.splice(0), isWhole, {});
            }
            if (info) return await use();
        } catch (error) {
            if (error.status != 3 || isWhole) throw error;
            if (failure) throw failure;
        }
    }
    async function patiently(use, isWanted = () => true) {
        for (; isWanted(); await pause()) {
            const turn = queue.then(() => attempt(use));
            queue = turn.catch(() => {});
            if (await turn) return turn;
        }
    }
    return {
        info: await patiently(() => info),
        fragment: (start, count, isWanted) => patiently(() => call("fragment", start, count), isWanted),
        wav: () =>
            patiently(async () => isWhole && new Blob((await call("convert", "wav")).parts, {type: MEDIA_TYPES.wav})),
    };
}

// Keeps the few seconds around the playing position in the browser's buffer: the fragments from `first` to before `next`.
async function feed(audio, source, sound, signal) {
    const {frames, sampleRate} = sound.info,
        {opening, fragmentFrames, fragments} = packaging(sound.info);
    const seconds = fragmentFrames / sampleRate,
        buffer = source.addSourceBuffer(STREAM_TYPE);
    const update = (method, ...parameters) => (buffer[method](...parameters), once(buffer, ["updateend"], signal));
    const playing = () => Math.min(Math.floor(audio.currentTime / seconds), fragments - 1);
    source.duration = frames / sampleRate;
    await update("appendBuffer", opening());
    for (let first = 0, next = 0; ;) {
        const now = playing();
        if (now < first || now > next) {
            await update("remove", 0, Infinity);
            first = next = now;
        } else if (now - first > 2 * FRAGMENTS_BEHIND) {
            first = now - FRAGMENTS_BEHIND;
            await update("remove", 0, (first - 0.5) * seconds);
        } else if (next < Math.min(fragments, now + FRAGMENTS_AHEAD)) {
            const start = next * fragmentFrames;
            const fragment = await sound.fragment(
                start,
                Math.min(fragmentFrames, frames - start),
                () => playing() >= first && playing() <= next,
            );
            if (fragment) (await update("appendBuffer", fragment), next++);
        } else {
            if (next == fragments && source.readyState == "open") source.endOfStream();
            await once(audio, ["timeupdate", "seeking"], signal);
        }
    }
}

// `respond` gives the file's Response.
async function playSound(audio, respond, signal, setSource) {
    const Source = globalThis.MediaSource ?? globalThis.ManagedMediaSource,
        source = Source?.isTypeSupported(STREAM_TYPE) && new Source();
    if (source && !globalThis.MediaSource) audio.disableRemotePlayback = true; // or a managed source never opens
    let wasOpen = false,
        reloaded = false;
    if (source) {
        source.addEventListener("sourceopen", () => ([wasOpen, reloaded] = [true, false]));
        audio.addEventListener("emptied", () => (reloaded = true), {signal});
        setSource(source);
    }
    if (audio.preload == "none" && !audio.autoplay && audio.paused) await once(audio, ["play"], signal);
    const sound = await arriving(await respond(), signal);
    if (sound.info.medium != "audio") throw new SctError(2, "it holds an image, not a sound");
    if (!source || !sound.info.frames) return setSource(await sound.wav());
    for (;;) {
        // The element's load() detaches the source, whose address serves only once.
        if (source.readyState == "closed" && wasOpen) setSource(source);
        if (source.readyState == "closed") await once(source, ["sourceopen"], signal);
        const detached = new AbortController();
        source.addEventListener("sourceclose", () => detached.abort(), {once: true});
        await feed(audio, source, sound, AbortSignal.any([signal, detached.signal])).catch(error => {
            if (error instanceof SctError || signal.aborted) throw error;
            if (audio.error && !reloaded)
                throw new SctError(
                    1,
                    `this browser cannot play ${sound.info.channels} channels at ${sound.info.sampleRate} Hz`,
                );
            if (source.readyState != "closed") throw error;
        });
    }
}

// Runs `work`, which gives the element its source, until the element gets another or leaves the page.
function take(element, address, work) {
    const stop = new AbortController(),
        state = {address, stop, shown: element.getAttribute("src")},
        {signal} = stop;
    taken.set(element, state);
    element.dataset.sctc = address;
    delete element.dataset.sctcError;
    work(signal, content => {
        signal.throwIfAborted();
        const url = (state.shown = URL.createObjectURL(content)),
            wasPlaying = element.paused === false;
        signal.addEventListener("abort", () => URL.revokeObjectURL(url));
        element.src = url;
        if (wasPlaying) element.play().catch(() => {});
    }).catch(error => {
        if (signal.aborted) return;
        const message = (element.dataset.sctcError = `${address.slice(0, 200)}: ${error.message}`);
        stop.abort();
        element.pause?.();
        console.error(`sctcodec: ${message}`);
        element.dispatchEvent(new ErrorEvent("error", {message, error}));
    });
}

// The first <source> counts, as it would if the browser knew the format.
const sourceOf = element => element.querySelector(":scope > source[src]")?.getAttribute("src");

function update(element) {
    const state = taken.get(element),
        src = element.getAttribute("src");
    // A copy of an element that was taken has no state.
    const untouched = state ? src == state.shown : src?.startsWith("blob:");
    const address =
        src == null || (untouched && state?.bySource) ? sourceOf(element) : (untouched && element.dataset.sctc) || src;
    if (element.isConnected && untouched && state && state.address == address && !state.hasLeft) return;
    state?.stop.abort();
    if (!element.isConnected) return void (state && (state.hasLeft = true));
    if (!isOurs(address)) {
        if (state && untouched && state.bySource) (element.removeAttribute("src"), element.load());
        if (state) (taken.delete(element), delete element.dataset.sctc, delete element.dataset.sctcError);
        return;
    }
    const credentials = element.crossOrigin == "use-credentials" ? "include" : "same-origin";
    take(element, address, (signal, setSource) =>
        element.localName == "img"
            ? showImage(element, address, {signal, credentials}, setSource)
            : playSound(element, () => fetched(address, {signal, credentials}), signal, setSource),
    );
    taken.get(element).bySource = src == null || (untouched && state?.bySource);
}

if (globalThis.document) {
    const within = node => (node.querySelectorAll ? [node, ...node.querySelectorAll(ELEMENTS)] : []);
    new MutationObserver(changes => {
        const touched = changes.flatMap(({target, addedNodes, removedNodes}) => [
            target.closest?.(ELEMENTS),
            ...[...addedNodes, ...removedNodes].flatMap(within),
        ]);
        for (const element of new Set(touched)) if (element?.matches(ELEMENTS)) update(element);
    }).observe(document, {subtree: true, childList: true, attributeFilter: ["src"]});
    // The browser's own failure to read the file is no news to the page.
    addEventListener(
        "error",
        event => {
            if (
                event.isTrusted &&
                event.target.matches?.(`${ELEMENTS}, source`) &&
                isOurs(event.target.getAttribute("src"))
            )
                event.stopImmediatePropagation();
        },
        true,
    );
    document.querySelectorAll(ELEMENTS).forEach(update);
}
