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

// Every trial that a sitting needs, a medium at a time. All codecs meet the same files equally often.
function plannedTrials(contenders, count) {
  const trials = contenders.flatMap((contender) => {
    const { copies } = contender;
    return Array.from({ length: count }, (_, index) => ({ contender, copy: copies[index % copies.length] }));
  });
  return trials.sort((one, other) => one.contender.medium.localeCompare(other.contender.medium));
}

// Takes the next trial out of `waiting`, by 32 random bits. Every X is a toss of its own: balancing them would let a
// guesser count, and the binomial test would not hold.
function takeTrial(waiting, draw) {
  const choices = waiting.filter((each) => each.contender.medium === waiting[0].contender.medium).length;
  const [trial] = waiting.splice((draw >>> 2) % choices, 1);
  return { ...trial, original: SLOTS[draw & 1], x: SLOTS[(draw >>> 1) & 1] };
}

// The number of trials and the answers so far, kept in the tab's storage so that a reload or Back loses nothing.
// A trial's draw is kept only once it is answered. So neither the storage nor a copy of the tab that is played to the
// end tells anything about the trials to come.
class Sitting {
  count = 0;
  answered = []; // of {draw, answer, seconds}
  isStored = true;
  isDownloaded = false;

  constructor(test, contenders) {
    this.key = `sctcodec blind test ${test.checksum}`; // all file:// pages may share one storage
    try {
      const { count, answered } = JSON.parse(sessionStorage.getItem(this.key));
      const isAnswer = ({ draw, answer, seconds }) => Number.isInteger(draw) && /^[AB]$/.test(answer) && seconds >= 0;
      const isCount = Number.isInteger(count) && count > 0 && count <= find("count").max;
      if (isCount && answered.length <= count * contenders.length && answered.every(isAnswer)) {
        Object.assign(this, { count, answered });
      }
    } catch {
      // Nothing is stored, or storage is refused.
    }
    addEventListener("beforeunload", (event) => this.isAtRisk && !this.isStored && event.preventDefault());
    // Back may revive this page as it was left, though the test has since gone on in a later visit.
    addEventListener("pageshow", (event) => event.persisted && this.isStored && location.reload());
  }

  get isAtRisk() {
    return this.answered.length > 0 && !this.isDownloaded;
  }

  store() {
    const { count, answered } = this;
    try {
      sessionStorage.removeItem(this.key); // if the storage is full, an older state must not stay in it
      if (count) sessionStorage.setItem(this.key, JSON.stringify({ count, answered }));
      this.isStored = true;
    } catch {
      this.isStored = false;
    }
  }

  startOver() {
    if (this.isAtRisk && !confirm("Discard your answers and start over?")) return;
    Object.assign(this, { count: 0, answered: [] }).store();
    location.reload();
  }
}

// Resolves to the answer.
function runTrial({ copy, original, x }) {
  const { item } = copy;
  const isSound = item.medium === "audio";
  find("trial").classList.toggle("pictures", !isSound);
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

// The letter or digit that was typed. Where a layout has another sign there, as Cyrillic has for letters and AZERTY
// for digits, it is the one that a US keyboard has in that place.
const keyOf = ({ key, code }) => (/^[a-z\d]$/i.test(key) ? key.toUpperCase() : /^(?:Key|Digit)(.)$/.exec(code)?.[1]);

function pressByKey(event) {
  if (find("trial").hidden || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  const buttons = [...document.querySelectorAll("[data-key]")];
  const button = buttons.find((each) => each.dataset.key === keyOf(event) && each.offsetParent);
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

// The fewest right answers that tell a codec apart; undefined if even all of them do not.
function leastCorrect(count, threshold) {
  return [...Array(count + 1).keys()].find((correct) => binomialTail(correct, count) <= threshold);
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
    const otherwise = leastCorrect(count, threshold) ? "no evidence" : "too few trials to say";
    const conclusion = p_value <= threshold ? "yes" : otherwise;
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

// Resolves to the number of trials for each codec.
async function askForCount(contenders) {
  const count = find("count");
  const threshold = SIGNIFICANCE / contenders.length;
  const fewest = Math.ceil(-Math.log2(threshold));
  count.oninput = () => {
    const trials = count.validity.valid ? count.valueAsNumber : 0;
    const needed = trials && leastCorrect(trials, threshold);
    const isTooFew = trials > 0 && !needed;
    find("total").value = trials ? `${trials * contenders.length} in all` : "";
    find("needed").textContent = needed ? `To tell a codec apart, you need ${needed} of its ${trials} right.` : "";
    find("warning").textContent = isTooFew
      ? `Too few trials: even ${trials} right of ${trials} could be luck. Take at least ${fewest} for each codec.`
      : "";
    find("start").textContent = isTooFew ? "Start anyway" : "Start";
  };
  count.oninput();
  find("start").disabled = false;
  (await new Promise((resolve) => (find("introduction").onsubmit = resolve))).preventDefault();
  return count.valueAsNumber;
}

async function runTest() {
  const test = await unpack();
  const contenders = contendersOf(test);
  const sitting = new Sitting(test, contenders);
  for (const button of document.querySelectorAll(".again")) button.onclick = () => sitting.startOver();
  find("download").onclick = () => (sitting.isDownloaded = true);
  sitting.count ||= await askForCount(contenders);
  sitting.store();

  const waiting = plannedTrials(contenders, sitting.count);
  const trials = sitting.answered.map((given) => ({ ...given, ...takeTrial(waiting, given.draw) }));
  addEventListener("keydown", pressByKey);
  turnTo("trial");
  while (waiting.length) {
    find("progress").textContent = `Trial ${trials.length + 1} of ${trials.length + waiting.length}`;
    const [draw] = crypto.getRandomValues(new Uint32Array(1));
    const trial = takeTrial(waiting, draw);
    const began = performance.now();
    const answer = await runTrial(trial);
    const seconds = Math.round((performance.now() - began) / 100) / 10;
    trials.push({ ...trial, answer, seconds });
    sitting.answered.push({ draw, answer, seconds });
    sitting.store();
  }
  showOutcome(test, contenders, trials);
  turnTo("outcome");
}

runTest().catch((error) => {
  find("trouble").textContent = `This browser cannot run the test: ${error.message}`;
  find("start").disabled = true;
  turnTo("introduction");
});
