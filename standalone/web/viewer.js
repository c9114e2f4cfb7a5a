// The viewer. It follows the module's text in one script, and so sees what that does not export.
// Whatever comes from a file reaches the page only as a text node.
const LONGEST_TEXT = 2000,
    MOST_ROWS = 200,
    MOST_ZOOM = 64,
    ZOOM_STEP = 1.5,
    ARROW_STEP = 60;
const TEXT_ENTRIES = ["comment", "source", "dpi", "bits", "layout", "no-data", "profile-name", "white"];
const ui = Object.fromEntries([...document.querySelectorAll("[id]")].map(element => [element.id, element]));
let showing = new AbortController();

function make(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
}

const shortened = (text, most = LONGEST_TEXT) => (text.length > most ? `${text.slice(0, most)}…` : text);
const textOf = bytes => new TextDecoder().decode(bytes);
const sizeOf = bytes =>
    bytes < 1e3 ? `${bytes} bytes` : bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
const timeOf = seconds =>
    seconds < 60
        ? `${+seconds.toFixed(2)} s`
        : `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

function reveal(...names) {
    for (const name of ["message", "stage", "zoom", "player"]) ui[name].hidden = !names.includes(name);
}

function tell(heading, line = "") {
    ui.message.replaceChildren(make("strong", {}, heading), line);
    reveal("message");
}

function urlOf(blob, signal) {
    const url = URL.createObjectURL(blob);
    signal.addEventListener("abort", () => URL.revokeObjectURL(url));
    return url;
}

// The picture's top left corner is at (x, y) of the stage. It stays fitted until the user zooms.
const view = {scale: 1, x: 0, y: 0, fitted: true};

function place(scale, [aroundX, aroundY] = [ui.stage.clientWidth / 2, ui.stage.clientHeight / 2]) {
    const image = ui.stage.firstChild,
        {clientWidth, clientHeight} = ui.stage;
    if (!image || !clientWidth) return;
    const fitting = Math.min(clientWidth / image.naturalWidth, clientHeight / image.naturalHeight, 1);
    view.fitted = scale === undefined;
    scale = Math.max(fitting / 2, Math.min(MOST_ZOOM, scale ?? fitting));
    const width = image.naturalWidth * scale,
        height = image.naturalHeight * scale;
    const bounded = (start, around, size, room) =>
        size <= room
            ? (room - size) / 2
            : Math.max(room - size, Math.min(0, around + ((start - around) * scale) / view.scale));
    Object.assign(view, {
        x: bounded(view.x, aroundX, width, clientWidth),
        y: bounded(view.y, aroundY, height, clientHeight),
        scale,
    });
    image.style = `left: ${Math.round(view.x)}px; top: ${Math.round(view.y)}px; width: ${width}px; height: ${height}px; image-rendering: ${scale >= 2 ? "pixelated" : "auto"}`;
    ui.scale.value = `${(100 * scale).toFixed(scale < 0.01 ? 1 : 0)}%`;
}

function move(x, y, factor = 1, around) {
    ((view.x += x), (view.y += y));
    if (!view.fitted || factor != 1) place(view.scale * factor, around);
}

function onStage({clientX, clientY}) {
    const {left, top} = ui.stage.getBoundingClientRect();
    return [clientX - left, clientY - top];
}

const pointers = new Map();
ui.stage.onpointerdown = event => (
    ui.stage.setPointerCapture(event.pointerId),
    pointers.set(event.pointerId, onStage(event))
);
ui.stage.onlostpointercapture = event => pointers.delete(event.pointerId);
ui.stage.onpointermove = event => {
    const before = pointers.get(event.pointerId),
        now = onStage(event),
        [, other] = [...pointers].find(([id]) => id != event.pointerId) ?? [];
    if (!before) return;
    pointers.set(event.pointerId, now);
    const apart = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
    other ? move(0, 0, apart(now) / apart(before), other) : move(now[0] - before[0], now[1] - before[1]);
};
ui.stage.addEventListener(
    "wheel",
    event => (event.preventDefault(), move(0, 0, 2 ** (-event.deltaY / (event.deltaMode ? 10 : 300)), onStage(event))),
    {passive: false},
);
ui.stage.ondblclick = event => (view.fitted ? place(Math.max(1, 2 * view.scale), onStage(event)) : place());
ui.stage.onkeydown = event => {
    const step = {
        "+": [0, 0, ZOOM_STEP],
        "=": [0, 0, ZOOM_STEP],
        "-": [0, 0, 1 / ZOOM_STEP],
        ArrowLeft: [ARROW_STEP, 0],
        ArrowRight: [-ARROW_STEP, 0],
        ArrowUp: [0, ARROW_STEP],
        ArrowDown: [0, -ARROW_STEP],
    }[event.key];
    if (step && !event.ctrlKey && !event.metaKey) (event.preventDefault(), move(...step));
};
ui.larger.onclick = () => move(0, 0, ZOOM_STEP);
ui.smaller.onclick = () => move(0, 0, 1 / ZOOM_STEP);
ui.fit.onclick = () => place();
ui.actual.onclick = () => place(1);
new ResizeObserver(() => place(view.fitted ? undefined : view.scale)).observe(ui.stage);

const tagsOf = file =>
    textOf(file.metadata.get("tags"))
        .split("\0", MOST_ROWS)
        .filter(Boolean)
        .map(tag => tag.split(/=(.*)/s, 2));

// The image in the first of FLAC's PICTURE blocks: after a kind, a media type, a description and four numbers.
function coverOf({metadata}) {
    try {
        const bytes = metadata.get("covers"),
            fields = new DataView(bytes.buffer),
            description = 8 + fields.getUint32(4);
        const size = description + 4 + fields.getUint32(description) + 16;
        return new Blob([bytes.subarray(size + 4, size + 4 + fields.getUint32(size))], {type: "image/png"}); // browsers go by the content
    } catch {
        return null;
    }
}

function describe(file, size) {
    const {width, height, channels, frames, sampleRate} = file,
        seconds = frames / sampleRate;
    const colours = {cmyk: "CMYK", lab: "Lab"}[file.colour] ?? ["grey", "grey and alpha", "RGB", "RGBA"][channels - 1];
    const sections = {
        Contents: [
            ...(file.medium == "audio"
                ? [
                      ["length", timeOf(seconds)],
                      ["channels", channels],
                      ["sample rate", `${sampleRate.toLocaleString("en")} Hz`],
                  ]
                : [
                      ["pixels", `${width} × ${height}`],
                      ["colours", colours],
                  ]),
            ["samples", file.sampleType],
            [
                "coding",
                file.medium == "jpeg"
                    ? "a stored JPEG file"
                    : file.method == "lossless"
                      ? "lossless"
                      : `lossy, ${file.method} method`,
            ],
            ["transform", file.transform],
            ["size", sizeOf(size)],
            [
                "rate",
                width
                    ? `${((8 * size) / width / height).toFixed(2)} bits a pixel`
                    : frames
                      ? `${Math.round(size / 125 / seconds)} kbit/s`
                      : "",
            ],
            ["original", file.originalSize == null ? "" : sizeOf(file.originalSize)],
        ].filter(([, value]) => value),
        Tags: tagsOf(file),
        Metadata: [...file.metadata]
            .filter(([name]) => name != "tags")
            .slice(0, MOST_ROWS)
            .map(([name, bytes]) => [name, TEXT_ENTRIES.includes(name) ? textOf(bytes) : sizeOf(bytes.length)]),
    };
    ui.facts.replaceChildren(
        ...Object.entries(sections)
            .filter(([, rows]) => rows.length)
            .flatMap(([heading, rows]) => [
                make("h3", {}, heading),
                make(
                    "dl",
                    {},
                    ...rows.flatMap(([name, value = ""]) => [
                        make("dt", {}, shortened(name)),
                        make("dd", {}, shortened(`${value}`)),
                    ]),
                ),
            ]),
    );
}

function offer(label, name, content, signal) {
    const button = make("button", {id: `save-${label.toLowerCase()}`}, `Save ${label}`);
    button.onclick = async () => {
        button.disabled = true;
        try {
            make("a", {download: name, href: urlOf(await content(), signal)}).click();
        } catch (error) {
            if (!signal.aborted) ui.notes.textContent = `Not saved: ${error.message}`;
        }
        button.disabled = false;
    };
    ui.saves.append(button);
}

async function redrawn(image) {
    const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight);
    canvas.getContext("2d").drawImage(image, 0, 0);
    return canvas.convertToBlob();
}

async function show(chosen, signal) {
    const file = await open(chosen),
        warnings = new Set();
    signal.aborted ? file.close() : signal.addEventListener("abort", file.close);
    signal.throwIfAborted();
    const onWarning = line => signal.aborted || (ui.notes.textContent = [...warnings.add(line)].join("\n"));
    const stated = textOf(file.metadata.get("source")),
        isSound = file.medium == "audio";
    const extension =
        file.medium == "jpeg" ? "jpg" : /^[a-z]{2,4}$|^w64$/.test(stated) ? stated : isSound ? "wav" : "tiff";
    const bare = chosen.name.replace(/\.sctc$/i, ""),
        stem = bare.replace(/\.[a-z][a-z\d]{1,3}$/i, "");
    // An archive names its files NAME.EXT.sctc. A name from a stranger does not get to pick another kind of extension.
    const original = /\.(jpe?g|tiff?|bmp|tga|p[bgpnaf]m|wav|w64|aif[fc]?|caf|au)$/i.test(bare)
        ? bare
        : `${stem}.${/^(jpg|tiff?|bmp|tga|p[bgpnaf]m|wav|w64|aif[fc]|caf|au)$/.test(extension) ? extension : "bin"}`;
    describe(file, chosen.size);
    ui.name.textContent = chosen.name;
    ui.about.hidden = false;
    if (file.originalSize != null) offer("original", original, () => file.convert("original"), signal);
    if (isSound) {
        const tags = new Map(tagsOf(file).reverse()),
            cover = coverOf(file),
            audio = make("audio", {controls: true, autoplay: true});
        offer("WAV", `${stem}.wav`, () => file.convert("wav", {onWarning}), signal);
        ui.title.textContent = shortened(tags.get("title") ?? stem, 120);
        ui.artist.textContent = shortened([tags.get("artist"), tags.get("album")].filter(Boolean).join(" · "), 120);
        ui.cover.textContent = cover ? "" : "♪";
        ui.cover.style.backgroundImage = cover ? `url(${urlOf(cover, signal)})` : "";
        ui.player.append(audio);
        signal.addEventListener("abort", () => (audio.pause(), audio.remove()));
        reveal("player");
        return playSound(
            audio,
            () => new Response(chosen),
            signal,
            content => (audio.src = urlOf(content, signal)),
        );
    }
    // What the PNG leaves out matters only to those who save it.
    const losses = [],
        sort = line => (line.startsWith("metadata") ? losses.push(line) : onWarning(line));
    const blob = await displayable(file, {onWarning: sort}),
        image = make("img", {src: urlOf(blob, signal), alt: chosen.name, draggable: false});
    await once(image, ["load", "error"], signal);
    if (!image.naturalWidth) throw new Error("this browser cannot show the picture");
    offer(
        "PNG",
        `${stem}.png`,
        () => {
            losses.forEach(onWarning);
            return file.medium == "jpeg" ? redrawn(image) : blob;
        },
        signal,
    );
    ui.stage.replaceChildren(image);
    reveal("stage", "zoom");
    place();
}

function choose(chosen, button) {
    showing.abort();
    const {signal} = (showing = new AbortController());
    for (const each of ui.files.children) each.ariaCurrent = each == button;
    for (const name of ["stage", "saves", "notes"]) ui[name].replaceChildren();
    ui.about.hidden = true;
    document.title = `${chosen.name} – sctcodec viewer`;
    tell("Decoding…");
    show(chosen, signal).catch(error => {
        if (signal.aborted) return;
        ui.player.querySelector("audio")?.pause();
        tell("This file cannot be shown", `${chosen.name}: ${error.message}`);
    });
}

function add(files) {
    const buttons = [...files].map(file =>
        make("button", {title: file.name, onclick: ({target}) => choose(file, target)}, shortened(file.name, 22)),
    );
    ui.files.append(...buttons);
    ui.files.hidden = ui.files.children.length < 2;
    buttons[0]?.click();
}

ui.open.onclick = () => ui.picker.click();
ui.picker.onchange = () => (add(ui.picker.files), (ui.picker.value = ""));
for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, event => {
        event.preventDefault();
        document.body.classList.toggle("dropping", type == "dragover");
        if (type == "drop") add(event.dataTransfer.files);
    });
}
