// A round brush on a canvas, for the pointer and the keyboard. Its edge is hard, so no colour is ever a mixture.

import { upload } from "./api.js";
import { ARROWS, clamp, create, onDrag, shareOf } from "./dom.js";

const UNDONE_AT_MOST = 20;
const KEY_STEP = 0.01, LONG_KEY_STEP = 0.05; // of the canvas's side

export async function keepPainting(canvas) {
  const picture = await new Promise((resolve) => canvas.toBlob(resolve));
  return (await upload("paintings", picture)).painting;
}

export class Painter {
  #earlier = [];
  #at = [0.5, 0.5];
  #isDown = false;

  /** `colour()` is a CSS colour, or null to erase. The range `size` is in hundredths of the longer side. */
  constructor(canvas, { colour, size, changed }) {
    Object.assign(this, { canvas, colour, size, changed });
    this.context = canvas.getContext("2d", { willReadFrequently: true });
    this.ring = create("i", { className: "brush" });
    canvas.after(this.ring);
    onDrag(canvas, {
      start: (event) => (this.#lift(), this.#moveTo(shareOf(event, canvas)), this.#lower()),
      move: (event) => this.#moveTo(shareOf(event, canvas)),
      end: () => this.#lift(),
    });
    canvas.addEventListener("pointermove", (event) => this.#isDown || this.#moveTo(shareOf(event, canvas)));
    canvas.addEventListener("focus", () => this.#moveTo(this.#at));
    canvas.addEventListener("blur", () => this.#lift());
    canvas.addEventListener("keydown", (event) => this.#press(event));
  }

  /** A blank canvas, with nothing to undo. */
  reset(width, height) {
    Object.assign(this.canvas, { width, height });
    this.context.imageSmoothingEnabled = false;
    this.#earlier = [];
  }

  pixels() {
    return this.context.getImageData(0, 0, this.canvas.width, this.canvas.height);
  }

  fill(colour) {
    this.#remember();
    this.#use(colour).fillRect(0, 0, this.canvas.width, this.canvas.height);
    this.changed();
  }

  undo() {
    if (!this.#earlier.length) return;
    this.context.putImageData(this.#earlier.pop(), 0, 0);
    this.changed();
  }

  get #radius() {
    return (this.size.value / 200) * Math.max(this.canvas.width, this.canvas.height);
  }

  #remember() {
    this.#earlier = [...this.#earlier, this.pixels()].slice(-UNDONE_AT_MOST);
  }

  #use(colour) {
    const globalCompositeOperation = colour ? "source-over" : "destination-out";
    return Object.assign(this.context, { globalCompositeOperation, fillStyle: colour ?? "#000" });
  }

  #lower() {
    this.#remember();
    this.#isDown = true;
    this.#moveTo(this.#at);
  }

  #lift() {
    if (!this.#isDown) return;
    this.#isDown = false;
    this.ring.classList.remove("down");
    this.changed();
  }

  #moveTo(to) {
    if (this.#isDown) this.#stroke(this.#at, to);
    this.#at = to;
    const [left, top, width] = [...to, (2 * this.#radius) / this.canvas.width].map((share) => `${100 * share}%`);
    Object.assign(this.ring.style, { left, top, width });
    this.ring.classList.toggle("down", this.#isDown);
  }

  #stroke(from, to) {
    const { width, height } = this.canvas, radius = this.#radius, context = this.#use(this.colour());
    const [dx, dy] = [(to[0] - from[0]) * width, (to[1] - from[1]) * height];
    const dabs = Math.max(Math.ceil((4 * Math.hypot(dx, dy)) / radius), 1);
    for (let dab = 1; dab <= dabs; dab++) {
      const x = Math.round(from[0] * width + (dx * dab) / dabs), y = Math.round(from[1] * height + (dy * dab) / dabs);
      for (let row = -Math.floor(radius); row <= radius; row++) {
        const half = Math.round(Math.sqrt(radius ** 2 - row ** 2));
        context.fillRect(x - half, y + row, 2 * half, 1);
      }
    }
  }

  #press(event) {
    if (event.key in ARROWS) {
      const step = event.shiftKey ? LONG_KEY_STEP : KEY_STEP;
      this.#moveTo(this.#at.map((share, axis) => clamp(share + step * ARROWS[event.key][axis], 0, 1)));
    } else if (event.key === " ") {
      if (!event.repeat) this.#isDown ? this.#lift() : this.#lower();
    } else if (event.key === "z" && (event.ctrlKey || event.metaKey)) this.undo();
    else if (event.key === "[") this.size.stepDown(), this.#moveTo(this.#at);
    else if (event.key === "]") this.size.stepUp(), this.#moveTo(this.#at);
    else return;
    event.preventDefault();
  }
}
