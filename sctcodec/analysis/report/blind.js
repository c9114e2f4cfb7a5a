// Presenting A, B and X. A stage makes three separate things of them and treats the three alike, so that no delay
// or glitch tells which two are the same. Both kinds have `show(slot)` and `close()`.

const CROSSFADE_SECONDS = 0.004; // a time constant: the change is over in about 15 ms

class PictureStage {
  constructor(item, versions, screen) {
    const [, height, width, channels] = item.shape;
    this.screen = screen;
    this.canvas = Object.assign(screen.querySelector("canvas"), { width, height });
    this.pictures = versions.map((samples) => {
      const picture = new ImageData(width, height);
      picture.data.fill(255);
      for (let pixel = 0; pixel < width * height; pixel++) {
        for (let colour = 0; colour < 3; colour++) {
          picture.data[4 * pixel + colour] = samples[channels * pixel + (colour % channels)];
        }
      }
      return picture;
    });
    this.fit = this.fit.bind(this);
    addEventListener("resize", this.fit);
    this.fit();
  }

  // A pixel covers a whole number of the screen's, as near to a CSS pixel as fits. What still does not fit scrolls.
  fit() {
    const { width, height, style } = this.canvas;
    const fitting = Math.floor((this.screen.clientWidth * devicePixelRatio) / width);
    const scale = Math.max(1, Math.min(Math.floor(devicePixelRatio), fitting)) / devicePixelRatio;
    Object.assign(style, { width: `${width * scale}px`, height: `${height * scale}px` });
  }

  show(slot) {
    this.canvas.getContext("2d").putImageData(this.pictures[slot], 0, 0);
  }

  close() {
    removeEventListener("resize", this.fit);
  }
}

// All three run from one clock, and a switch only moves their gains, whose sum stays 1.
class SoundStage {
  constructor(item, versions) {
    const [, frames, channels] = item.shape;
    // At the sound's own rate, since a buffer at any other is resampled crudely.
    this.context = new AudioContext({ sampleRate: item.sampleRate });
    this.buffers = versions.map((samples) => {
      const buffer = this.context.createBuffer(channels, frames, item.sampleRate);
      for (let channel = 0; channel < channels; channel++) {
        const data = buffer.getChannelData(channel);
        for (let frame = 0; frame < frames; frame++) data[frame] = samples[channels * frame + channel] / 32768;
      }
      return buffer;
    });
    this.duration = frames / item.sampleRate;
    this.slot = null;
    this.voices = [];
    this.offset = 0; // the position at `startedAt`, or while paused
  }

  get playing() {
    return this.voices.length > 0;
  }

  get position() {
    const elapsed = this.playing ? Math.max(0, this.context.currentTime - this.startedAt) : 0;
    return (this.offset + elapsed) % this.duration;
  }

  show(slot) {
    this.slot = slot;
    if (!this.playing) this.startVoices();
    const now = this.context.currentTime;
    this.voices.forEach(({ gain }, index) => gain.setTargetAtTime(Number(index === slot), now, CROSSFADE_SECONDS));
  }

  startVoices() {
    const LEAD_SECONDS = 0.05; // time to set up all three before the first sounds
    const { context } = this;
    const onFrame = (seconds) => Math.floor(seconds * context.sampleRate) / context.sampleRate;
    context.resume();
    this.startedAt = onFrame(context.currentTime + LEAD_SECONDS);
    this.voices = this.buffers.map((buffer) => {
      const source = new AudioBufferSourceNode(context, { buffer, loop: true });
      const volume = new GainNode(context, { gain: 0 });
      source.connect(volume).connect(context.destination);
      source.start(this.startedAt, onFrame(this.offset));
      return { source, gain: volume.gain };
    });
  }

  pause() {
    this.offset = this.position;
    const now = this.context.currentTime;
    for (const { source, gain } of this.voices.splice(0)) {
      gain.setTargetAtTime(0, now, CROSSFADE_SECONDS);
      source.stop(now + 10 * CROSSFADE_SECONDS);
    }
  }

  seek(fraction) {
    const wasPlaying = this.playing;
    this.pause();
    this.offset = (fraction * this.duration) % this.duration;
    if (wasPlaying) this.show(this.slot);
  }

  close() {
    this.pause();
    setTimeout(() => this.context.close(), 1000 * 20 * CROSSFADE_SECONDS);
  }
}

// The test: unpack, draw the trials, run them, score them. The answers are drawn here and never reach the document
// before the end. This is a module, so its names are not the console's.

const SIGNIFICANCE = 0.05;
const SLOTS = ["A", "B", "X"];
const CSV_COLUMNS = [
  ...["record", "trial", "medium", "file", "codec", "bytes", "basis_bytes", "original", "x", "answer", "seconds"],
  ...["correct", "trials", "p_value", "settings"],
];

const find = (id) => document.getElementById(id);
const switches = [...document.querySelectorAll(".switch")];
const answers = [...document.querySelectorAll(".answer")];

async function unpack() {
  const text = atob(find("packed").content.textContent);
  find("packed").remove();
  const packed = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) packed[at] = text.charCodeAt(at);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  let offset = new Uint8Array(buffer).indexOf("\n".charCodeAt(0)) + 1;
  const test = JSON.parse(new TextDecoder().decode(buffer.slice(0, offset)));
  for (const item of test.items) {
    const Samples = item.medium === "image" ? Uint8Array : Int16Array;
    const length = item.shape.reduce((product, side) => product * side);
    const samples = new Samples(buffer.slice(offset, (offset += length * Samples.BYTES_PER_ELEMENT)));
    const [count, channels] = [item.shape[0], item.shape.at(-1)];
    for (let at = channels; at < length; at++) samples[at] += samples[at - channels];
    const version = (index) => samples.subarray((index * length) / count, ((index + 1) * length) / count);
    item.samples = version(0);
    item.copies.forEach((copy, index) => Object.assign(copy, { item, samples: version(index + 1) }));
  }
  return test;
}

// Each codec of each medium, with its copies.
function contendersOf(test) {
  const contenders = new Map();
  const bothMedia = new Set(test.items.map((item) => item.medium)).size > 1;
  for (const copy of test.items.flatMap((item) => item.copies)) {
    const { medium } = copy.item;
    const key = JSON.stringify([medium, copy.codec, copy.peer]);
    const label = bothMedia ? `${copy.codec} (${medium})` : copy.codec;
    if (!contenders.has(key)) contenders.set(key, { medium, codec: copy.codec, label, copies: [] });
    contenders.get(key).copies.push(copy);
  }
  return [...contenders.values()];
}

const randomBelow = (count) => Math.floor((crypto.getRandomValues(new Uint32Array(1))[0] / 2 ** 32) * count);

function shuffled(things) {
  const left = [...things];
  return things.map(() => left.splice(randomBelow(left.length), 1)[0]);
}

// Every X is a toss of its own. Balancing them would let a guesser count, and the binomial test would not hold.
function drawTrials(contenders, count) {
  const toss = () => SLOTS[randomBelow(2)];
  const trials = contenders.flatMap((contender) => {
    const copies = shuffled(contender.copies);
    const draw = (_, index) => ({ contender, copy: copies[index % copies.length], original: toss(), x: toss() });
    return Array.from({ length: count }, draw);
  });
  return shuffled(trials).sort((one, other) => one.contender.medium.localeCompare(other.contender.medium));
}

// Resolves to the answer.
function runTrial({ copy, original, x }) {
  const { item } = copy;
  const isSound = item.medium === "audio";
  find("screen").hidden = isSound;
  find("transport").hidden = !isSound;
  const versions = ["A", "B", x].map((slot) => (slot === original ? item : copy).samples);
  const stage = isSound ? new SoundStage(item, versions) : new PictureStage(item, versions, find("screen"));
  const tried = new Set();
  const refresh = (slot) => {
    switches.forEach((button, index) => button.setAttribute("aria-pressed", index === slot));
    for (const button of answers) button.disabled = !(tried.has("X") && tried.size > 1);
    find("pause").firstChild.data = stage.playing ? "Pause" : "Play";
  };
  const show = (slot) => {
    stage.show(slot);
    tried.add(SLOTS[slot]);
    refresh(slot);
  };
  switches.forEach((button, slot) => (button.onclick = () => show(slot)));
  find("pause").onclick = () => {
    if (!stage.playing) return show(stage.slot ?? 0);
    stage.pause();
    refresh(stage.slot);
  };
  const slider = Object.assign(find("position"), { value: 0, oninput: () => stage.seek(slider.valueAsNumber) });
  const follow = () => slider.matches(":active") || (slider.value = stage.position / stage.duration);
  const timer = isSound ? setInterval(follow, 100) : null;
  if (isSound) refresh(null);
  else show(0);
  return new Promise((resolve) => {
    for (const button of answers) {
      button.onclick = () => {
        clearInterval(timer);
        stage.close();
        resolve(button.value);
      };
    }
  });
}

function pressByKey(event) {
  if (find("trial").hidden || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  const buttons = [...document.querySelectorAll("[data-key]")];
  const button = buttons.find((each) => each.dataset.key === event.key.toUpperCase() && each.offsetParent);
  if (!button) return;
  event.preventDefault();
  button.click();
}

// The chance of `correct` or more heads in `trials` tosses, by Pascal's triangle, which cannot overflow.
function binomialTail(correct, trials) {
  let chances = [1];
  for (let toss = 0; toss < trials; toss++) {
    chances = [...chances, 0].map((chance, heads) => (chance + (chances[heads - 1] ?? 0)) / 2);
  }
  return Math.min(1, chances.slice(correct).reduce((sum, chance) => sum + chance));
}

function score(trials) {
  const correct = trials.filter((trial) => trial.answer === trial.x).length;
  return { correct, trials: trials.length, p_value: binomialTail(correct, trials.length) };
}

function csvCell(value = "") {
  if (typeof value === "number") return String(value);
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value; // a spreadsheet would run a name such as =1+1.wav
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvOf(test, trials, scores) {
  const trialRow = ({ copy, original, x, answer, seconds }, index) => ({
    ...{ record: "trial", trial: index + 1, medium: copy.item.medium, file: copy.item.file, codec: copy.codec },
    ...{ bytes: copy.bytes, basis_bytes: copy.basisBytes, settings: copy.settings },
    ...{ original, x, answer, seconds, correct: Number(answer === x) },
  });
  const rows = [
    ...trials.map(trialRow),
    ...scores.map((each) => ({ record: "score", ...each })),
    { record: "total", ...score(trials), settings: test.provenance },
  ];
  const lines = [CSV_COLUMNS, ...rows.map((row) => CSV_COLUMNS.map((column) => csvCell(row[column])))];
  return lines.map((cells) => `${cells.join(",")}\r\n`).join("");
}

function addRow(table, ...cells) {
  const row = find(table).tBodies[0].insertRow();
  for (const cell of cells) row.insertCell().textContent = cell;
}

const shortChance = (chance) => (chance < 1e-4 ? chance.toExponential(2) : String(Number(chance.toPrecision(3))));

function showOutcome(test, contenders, trials) {
  const scores = contenders.map((each) => ({ ...each, ...score(trials.filter((trial) => trial.contender === each)) }));
  const total = score(trials);
  const threshold = SIGNIFICANCE / scores.length;
  find("summary").textContent = `${total.correct} of ${total.trials} right, p = ${shortChance(total.p_value)}.`;
  find("threshold").textContent =
    `Told apart means p ≤ ${shortChance(threshold)}` +
    (scores.length > 1 ? `: ${SIGNIFICANCE} shared among the ${scores.length} rows (Bonferroni).` : ".");
  for (const { label, correct, trials: count, p_value } of scores) {
    const conclusion = p_value <= threshold ? "yes" : "no evidence";
    addRow("scores", label, `${correct} of ${count}`, shortChance(p_value), conclusion);
  }
  for (const copy of test.items.flatMap((item) => item.copies)) {
    const basis = copy.basisBytes ? ` + ${copy.basisBytes.toLocaleString("en")} of basis` : "";
    const bytes = (copy.bytes - copy.basisBytes).toLocaleString("en") + basis;
    const off = `${copy.offPercent > 0 ? "+" : ""}${copy.offPercent.toFixed(1)}%`;
    addRow("sizes", copy.item.file, copy.codec + (copy.exact ? " (an exact copy)" : ""), bytes, off);
  }
  find("download").href = URL.createObjectURL(new Blob([csvOf(test, trials, scores)], { type: "text/csv" }));
  find("report").innerHTML = test.report;
  enlivenReport();
}

function turnTo(part) {
  for (const id of ["introduction", "trial", "outcome"]) find(id).hidden = id !== part;
  find(part).querySelector("h1").focus();
  scrollTo(0, 0);
}

async function runTest() {
  const test = await unpack();
  const contenders = contendersOf(test);
  const count = find("count");
  count.oninput = () => (find("total").value = count.validity.valid ? `${count.value * contenders.length} in all` : "");
  count.oninput();
  find("start").disabled = false;
  (await new Promise((resolve) => (find("introduction").onsubmit = resolve))).preventDefault();

  const trials = drawTrials(contenders, count.valueAsNumber);
  addEventListener("keydown", pressByKey);
  turnTo("trial");
  for (const [index, trial] of trials.entries()) {
    find("progress").textContent = `Trial ${index + 1} of ${trials.length}`;
    const began = performance.now();
    trial.answer = await runTrial(trial);
    trial.seconds = Math.round((performance.now() - began) / 100) / 10;
  }
  showOutcome(test, contenders, trials);
  turnTo("outcome");
}

runTest().catch((error) => {
  find("trouble").textContent = `This browser cannot run the test: ${error.message}`;
  find("start").disabled = true;
  turnTo("introduction");
});
