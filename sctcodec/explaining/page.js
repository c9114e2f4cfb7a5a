// Follows the picked block through the stages. page.py embeds what the codec computed; only the comparison of the even
// and the odd extension is computed here.
const data = JSON.parse(document.querySelector("#data").textContent);
const {rows, columns, height, width} = data, area = height * width, isImage = data.medium === "image";
const BLUE = [0, 114, 178], ORANGE = [213, 94, 0], FAINT = "#c9cfd8", INK = "#1d2430";
const MOST_LABELS = 40;  // points of G that are still named one by one
const arrays = Object.fromEntries(Object.entries(data.arrays).map(([name, {scale, bytes}]) => {
    const raw = Uint8Array.from(atob(bytes), letter => letter.charCodeAt(0));
    return [name, scale === null ? new Float32Array(raw.buffer) : Float32Array.from(new Int16Array(raw.buffer), n => n * scale)];
}));
let picked = data.first;

const element = id => document.getElementById(id);
const sequence = (count, make) => Array.from({length: count}, (_, index) => make(index));
const sum = values => values.reduce((total, value) => total + value, 0);
const peak = values => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
const energy = values => sum(values.map(value => value * value));
const block = name => [...arrays[name].subarray(picked * area, (picked + 1) * area)];
const rgb = colour => `rgb(${colour.map(Math.round)})`;
const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const short = value => String(Math.abs(value) >= 10 ? Math.round(value) : Number(value.toPrecision(2)));
const say = (id, text) => element(id) && (element(id).textContent = text);

/** A cleared canvas at the screen's resolution, with its size in CSS pixels. Null if the page leaves it out. */
function surface(id) {
    const canvas = element(id);
    if (!canvas) return null;
    const [across, down] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [across * devicePixelRatio, down * devicePixelRatio];
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, {textAlign: "center", textBaseline: "middle", font: "11px system-ui, sans-serif"});
    return {pen, across, down};
}

/** Values in rows of `length`: in grey around mid-grey, or blue for positive and orange for negative. */
function heatMap(id, values, length, {grey = false, top = peak(values), frame = null, paint = null, numbered = true} = {}) {
    const found = surface(id);
    if (!found) return;
    const {pen, across, down} = found, cell = Math.min(across / length, down * length / values.length);
    pen.font = `${Math.min(12, cell / 2.6)}px system-ui, sans-serif`;
    values.forEach((value, index) => {
        const share = Math.max(-1, Math.min(1, value / (top || 1))), depth = Math.sqrt(Math.abs(share));
        const colour = grey ? Array(3).fill(127.5 * (1 + share)) : (share > 0 ? BLUE : ORANGE).map(c => 247 + (c - 247) * depth);
        const [x, y] = [index % length * cell, Math.floor(index / length) * cell];
        pen.fillStyle = paint ? paint(value) : rgb(colour);
        pen.fillRect(x, y, cell + 0.6, cell + 0.6);
        pen.fillStyle = !paint && (grey ? share < 0 : depth > 0.7) ? "white" : value || grey || paint ? INK : FAINT;
        if (numbered && cell >= 22) pen.fillText(Math.abs(value) < top / 2000 ? "0" : short(value), x + cell / 2, y + cell / 2, cell - 2);
    });
    if (frame) {
        Object.assign(pen, {strokeStyle: "#ffd400", lineWidth: 2});
        pen.strokeRect(1, 1, frame[1] * cell - 1, frame[0] * cell - 1);
    }
}

/** A line through the values, or stems. The first `own` values are the block itself, and the rest its extension. */
function plot(id, values, {stems = false, own = values.length, top = peak(values), under = null, signed = false} = {}) {
    const found = surface(id);
    if (!found) return;
    const {pen, across, down} = found;
    signed ||= [...values, ...under ?? []].some(value => value < 0);
    const zero = signed ? down / 2 + 5 : down - 4, gain = (zero - 16) / (top || 1), pitch = across / values.length;
    const point = (series, index) => [(index + 0.5) * pitch, zero - gain * series[index]];
    const trace = (series, from, to, colour) => {
        Object.assign(pen, {strokeStyle: colour, fillStyle: colour, lineWidth: stems ? Math.max(1, Math.min(10, pitch * 0.6)) : 1.4});
        pen.beginPath();
        for (let index = from; index < to; index++) {
            const [x, y] = point(series, index);
            if (stems) pen.moveTo(x, zero);
            pen.lineTo(x, y);
            if (!stems && pitch > 6) pen.fillRect(x - 2, y - 2, 4, 4);
        }
        pen.stroke();
    };
    pen.fillStyle = FAINT;
    pen.fillRect(0, zero, across, 1);
    if (under) trace(under, 0, under.length, FAINT);
    if (own < values.length) trace([...values, values[0]], own - 1, values.length + 1, rgb(ORANGE));
    trace(values, 0, own, rgb(BLUE));
    Object.assign(pen, {fillStyle: "#5b6577", textAlign: "right"});
    if (id !== "waveform") pen.fillText(`scale: ${signed ? "±" : "0 to "}${short(top)}`, across - 2, 7);
}

const draw = (id, values, options = {}) => isImage ? heatMap(id, values, width, options) : plot(id, values, options);

/** The points of G, with one colour for each orbit: on a circle for Z/n, and otherwise as a grid. */
function drawOrbits() {
    if (!data.orbits) return;
    const {labels, side} = data.orbits, most = peak(labels);
    const paint = label => label ? `hsl(${300 * (Math.abs(label) - 1) / most + 200}, 70%, 72%)` : "#eef0f3";
    if (side) return heatMap("orbits", labels, side, {paint});
    const {pen, across} = surface("orbits"), centre = across / 2, radius = centre - 30, isNamed = labels.length <= MOST_LABELS;
    const place = (index, reach) => [Math.sin, angle => -Math.cos(angle)].map(f => centre + reach * f(2 * Math.PI * index / labels.length));
    const stride = Math.ceil(labels.length / 128), first = new Map();
    labels.forEach((label, index) => {
        const other = first.get(Math.abs(label));
        first.set(Math.abs(label), index);
        if (!label || other === undefined || Math.abs(label) % stride) return;
        pen.strokeStyle = paint(label);
        pen.stroke(new Path2D(`M${place(index, radius)}L${place(other, radius)}`));
    });
    labels.forEach((label, index) => {
        pen.fillStyle = paint(label);
        pen.beginPath();
        pen.arc(...place(index, radius), isNamed ? Math.min(15, 2.9 * radius / labels.length) : 3, 0, 2 * Math.PI);
        pen.fill();
        if (!isNamed) return;
        pen.fillStyle = INK;
        pen.fillText(label ? `${label < 0 ? "−" : ""}x${Math.abs(label) - 1}` : "0", ...place(index, radius));
        pen.fillStyle = "#5b6577";
        pen.fillText(index, ...place(index, radius + 23));
    });
}

/** `labels` has, for each point of the period, the number of the sample there (from 1), with its sign. */
const extendLine = (line, labels) => labels.map(label => label ? Math.sign(label) * line[Math.abs(label) - 1] : 0);
const inRows = (values, length) => sequence(values.length / length, row => values.slice(row * length, (row + 1) * length));
const transposed = matrix => matrix[0].map((_, column) => matrix.map(row => row[column]));
const alongBoth = (matrix, across, down) => transposed(transposed(matrix.map(across)).map(down));
const middleRow = values => inRows(values, width)[height >> 1];

function drawExtension(id, samples, across, down, top) {
    const startsWithBlock = data.startsWithBlock || id !== "extension";
    plot(`${id}-row`, extendLine(middleRow(samples), across), {own: startsWithBlock ? width : across.length, top, signed: true});
    if (!element(id)) return;
    const plane = alongBoth(inRows(samples, width), row => extendLine(row, across), column => extendLine(column, down));
    heatMap(id, plane.flat(), across.length, {grey: true, top, numbered: false, frame: startsWithBlock && [height, width]});
}

/** The even or the odd extension of a line of `length`: its labels, and the coefficients of its DFT that can differ. */
function mirror(length, isEven) {
    const period = isEven ? 2 * length - 2 : 2 * length + 2;
    const labels = sequence(period, at => at < length ? at + 1 : isEven ? period - at + 1 : at % (length + 1) === length ? 0 : at - period + 1);
    const wave = sequence(period, at => (isEven ? Math.cos : Math.sin)(2 * Math.PI * at / period)), start = isEven ? 0 : 1;
    // As in the codec, a coefficient is the amount of a wave that has unit length over the block. The period holds most
    // frequencies twice, and the even extension's lowest and highest once.
    const weights = sequence(length, k => (isEven && k % (length - 1) === 0 ? 1 : 2) / period
        * Math.sqrt(energy(sequence(length, at => wave[(k + start) * (at + start) % period]))));
    const transform = line => {
        const extension = extendLine(line, labels);
        return sequence(length, k => weights[k] * extension.reduce((total, value, at) => total + value * wave[(k + start) * (at + start) % period], 0));
    };
    return {labels, transform};
}

function compareMirrors(samples, top) {
    if (!element("even-row")) return;
    const sides = ["even", "odd"].map(name => {
        const across = mirror(width, name === "even"), down = isImage && mirror(height, name === "even");
        drawExtension(name, samples, across.labels, down.labels, top);
        const spectrum = isImage ? alongBoth(inRows(samples, width), across.transform, down.transform).flat() : across.transform(samples);
        return {name, spectrum, kept: spectrum.filter(value => Math.abs(value) >= data.threshold).length};
    });
    const highest = peak(sides.flatMap(side => side.spectrum));
    for (const {name, spectrum, kept} of sides) {
        const octaves = spectrum.map(value => Math.max(0, 20 * Math.log10(Math.abs(value) / data.threshold)));
        if (isImage) heatMap(`${name}-spectrum`, spectrum, width, {top: highest});
        else plot(`${name}-spectrum`, octaves, {stems: true, top: Math.max(1, 20 * Math.log10(highest / data.threshold))});
        say(`${name}-kept`, `${count(kept, "coefficient")} of ${area} would be coded.`);
    }
    const [even, odd] = sides.map(side => side.kept), row = middleRow(samples);
    const jumps = `${isImage ? "The middle row" : "The block"}'s ends are at ${short(row[0])} and ${short(row.at(-1))}`;
    say("mirror-finding", even < odd
        ? `The DCT wins this block: ${even} coefficients to code, against ${odd}. ${jumps}, so the odd extension jumps there, and a jump takes many frequencies to draw.`
        : even > odd
            ? `The DST wins this block: ${odd} coefficients to code, against ${even}. ${jumps}. The odd extension does well where the borders are near 0, or where a steep slope runs through them, which a mirror would break. Try other blocks.`
            : `This block is a tie, with ${count(even, "coefficient")} to code either way. Try other blocks.`);
}

/** Part of M⁻¹·diag(eigenvalues)·M: the entries between the samples that the page has the rows and columns of. */
function algebraElement(eigenvalues, member) {
    const {shown} = data, analysis = arrays[`analysis ${member}`], synthesis = arrays[`synthesis ${member}`];
    return sequence(shown * shown, index => {
        const [row, column] = [Math.floor(index / shown) * area, index % shown * area];
        return eigenvalues.reduce((total, value, k) => total + synthesis[row + k] * value * analysis[column + k], 0);
    });
}

function drawFilter() {
    for (const [grid, member] of [["own", data.members[picked]], ["shifted", data.commonest]]) {
        if (!element(`${grid}-eigenvalues`)) continue;
        const eigenvalues = block(`${grid} eigenvalues`), changes = eigenvalues.map(value => Math.round(1000 * (value - 1)) / 1000);
        draw(`${grid}-eigenvalues`, isImage ? changes : eigenvalues);
        if (element(`${grid}-matrix`)) heatMap(`${grid}-matrix`, algebraElement(changes, member), data.shown);
    }
}

function show() {
    const [row, column] = [Math.floor(picked / columns), picked % columns];
    const [samples, before, after, coefficients, levels] = ["samples", "before", "after", "coefficients", "levels"].map(block);
    const top = Math.max(peak(samples), peak(before), peak(after)), shares = [column * width / data.shape[1], row * height / data.shape[0]];
    Object.assign(element("marker").style, {
        left: `${100 * shares[0]}%`, top: `${100 * shares[1]}%`, width: `${100 * width / data.shape[1]}%`, height: `${100 * height / data.shape[0]}%`,
    });
    say("place", isImage ? `Block at x ${column * width}, y ${row * height}` : `Block at ${(column * width / data.rate).toFixed(2)} s`);
    draw("samples", samples, {grey: true, top});
    if (data.extension) drawExtension("extension", samples, ...data.extension, top);
    draw("coefficients", coefficients, {stems: true});
    const sorted = coefficients.map(value => value * value).sort((a, b) => b - a), few = Math.min(area, Math.max(2, area >> 4)), total = sum(sorted);
    say("compaction", total ? `The largest ${few} of this block's ${area} coefficients hold ${(100 * sum(sorted.slice(0, few)) / total).toFixed(1)}% of its energy.` : "All coefficients of this block are 0.");
    say("member", `This block chose ${data.names[data.members[picked]]}.`);
    draw("levels", levels, {stems: true});
    const bits = arrays.bits[picked];
    say("cost", `Levels that are not 0: ${levels.filter(Boolean).length} of ${area}. The block takes ${(bits / 8).toFixed(1)} bytes${data.channels > 1 ? `, for its ${data.channels} channels together` : ""}.`);
    drawFilter();
    const errors = [before, after].map(result => result.map((value, index) => value - samples[index]));
    ["before", "after"].forEach((name, index) => {
        draw(name, [before, after][index], {grey: true, top, under: samples});
        draw(`${name}-error`, errors[index], {top: peak(errors.flat())});
    });
    const [first, second] = errors.map(error => Math.sqrt(energy(error) / area).toPrecision(3));
    say("error", `The RMS error of this block is ${first} before the filter, and ${second} after it.`);
    compareMirrors(samples, top);
}

function pick(row, column) {
    picked = Math.max(0, Math.min(rows - 1, row)) * columns + Math.max(0, Math.min(columns - 1, column));
    show();
}

function advance(blocks) {
    picked = (picked + blocks + rows * columns) % (rows * columns);
    show();
}

function redraw() {
    if (!isImage) plot("waveform", [...arrays.samples.subarray(0, data.shape[1])]);
    drawOrbits();
    show();
}

element("picker").addEventListener("click", event => {
    const box = element("picker").getBoundingClientRect();
    const [y, x] = [(event.clientY - box.top) / box.height, (event.clientX - box.left) / box.width];
    pick(Math.floor(y * data.shape[0] / height), Math.floor(x * data.shape[1] / width));
});
element("picker").addEventListener("keydown", event => {
    const move = {ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0]}[event.key];
    if (!move) return;
    event.preventDefault();
    pick(Math.floor(picked / columns) + move[0], picked % columns + move[1]);
});
element("previous").addEventListener("click", () => advance(-1));
element("next").addEventListener("click", () => advance(1));
addEventListener("resize", redraw);
redraw();
