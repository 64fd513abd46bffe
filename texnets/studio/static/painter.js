// A round brush on a canvas, for the pointer and the keyboard. Its edge is hard, so no colour is ever a mixture.

import { address, upload } from "./api.js";
import { ARROWS, clamp, create, loadImage, onDrag, shareOf } from "./dom.js";

const UNDONE_AT_MOST = 20;
const KEY_STEP = 0.01, LONG_KEY_STEP = 0.05; // of the canvas's side

export class Painter {
  #earlier = [];
  #at = [0.5, 0.5];
  #isDown = false;
  #shown = null; // whose painting the canvas holds, and the server's name for it

  /**
   * `colour()` is a CSS colour, or null to erase. The range `size` is in hundredths of the longer side.
   * After each stroke, `keep` gets a function that uploads the painting and gives its name, or null if it is blank.
   */
  constructor(canvas, { colour, size, keep }) {
    Object.assign(this, { canvas, colour, size, keep });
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

  /** Shows the server's painting for `owner`, unless that is the one which was painted here. */
  async show(owner, name, [width, height]) {
    const isShown = () => this.#shown?.owner === owner && (this.#shown.name === name || this.#shown.unsent || this.#isDown);
    if (isShown()) return;
    const picture = name && (await loadImage(address("painting", { name })));
    if (isShown()) return;
    Object.assign(this.canvas, { width, height });
    this.context.imageSmoothingEnabled = false;
    if (picture) this.context.drawImage(picture, 0, 0, width, height);
    this.#earlier = [];
    this.#shown = { owner, name, unsent: 0 };
  }

  changed() {
    const shown = this.#shown, isBlank = !this.pixels().data.some(Boolean);
    if (!shown) return;
    const picture = isBlank ? null : new Promise((resolve) => this.canvas.toBlob(resolve));
    let isSent = false;
    shown.unsent += 1;
    this.keep(async () => {
      shown.name = picture && (await upload("paintings", await picture)).painting;
      if (!isSent) shown.unsent -= 1;
      isSent = true;
      return shown.name;
    });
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

  /** Across and down, in the canvas's px. The brush is round on the screen, where a guide may be stretched. */
  get #radii() {
    const { width, height, clientWidth, clientHeight } = this.canvas, radius = (this.size.value / 200) * Math.max(clientWidth, clientHeight);
    return [(radius * width) / clientWidth, (radius * height) / clientHeight];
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
    const [left, top, width] = [...to, (2 * this.#radii[0]) / this.canvas.width].map((share) => `${100 * share}%`);
    Object.assign(this.ring.style, { left, top, width });
    this.ring.classList.toggle("down", this.#isDown);
  }

  #stroke(from, to) {
    const { width, height } = this.canvas, [across, radius] = this.#radii, context = this.#use(this.colour());
    const [dx, dy] = [(to[0] - from[0]) * width, (to[1] - from[1]) * height];
    const dabs = Math.max(Math.ceil((4 * Math.hypot(dx, dy)) / Math.min(across, radius)), 1);
    for (let dab = 1; dab <= dabs; dab++) {
      const x = Math.round(from[0] * width + (dx * dab) / dabs), y = Math.round(from[1] * height + (dy * dab) / dabs);
      for (let row = -Math.floor(radius); row <= radius; row++) {
        const half = Math.round(across * Math.sqrt(1 - (row / radius) ** 2));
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
