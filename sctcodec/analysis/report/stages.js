// Presenting A, B and X. A stage makes three separate things of them and treats the three alike, so that no delay
// or glitch tells which two are the same. Both kinds have `show(slot)` and `close()`.

const CROSSFADE_SECONDS = 0.004; // a time constant: the change is over in about 15 ms
const SMALL_WINDOW = 600; // CSS pixels on its shorter side: a phone, or a low window
// From this density on, the screen's pixels are too small for uneven widths to show, so a picture may take a
// fractional scale. It does if the whole scale below would use less than this share of the room.
const DENSE_SCREEN = 2;
const LEAST_ROOM_USED = 0.9;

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

  // A pixel covers a whole number of the screen's, as near to a CSS pixel as fits. In a small window the picture
  // grows to the room instead. It never shrinks, which would hide faults: what does not fit scrolls.
  fit() {
    const { width, height, style } = this.canvas;
    const room = this.screen.getBoundingClientRect();
    const isSmall = Math.min(innerWidth, innerHeight) <= SMALL_WINDOW;
    const most = isSmall ? (room.height * devicePixelRatio) / height : Math.floor(devicePixelRatio);
    const filling = Math.max(1, Math.min((room.width * devicePixelRatio) / width, most));
    const whole = Math.floor(filling);
    const keepsWhole = devicePixelRatio < DENSE_SCREEN || whole >= LEAST_ROOM_USED * filling;
    const scale = (keepsWhole ? whole : filling) / devicePixelRatio;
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
