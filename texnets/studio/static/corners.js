// Four handles on the photograph. They give the text of --corners, or null while they are at its own corners.

import { ARROWS, clamp, element, onDrag, shareOf } from "./dom.js";

const WHOLE = [[0, 0], [1, 0], [1, 1], [0, 1]];
const KEY_STEP = 0.002, LONG_KEY_STEP = 0.02; // of the photograph's side

export class Corners {
  #points = WHOLE; // as shares of the sides
  #size = [1, 1];

  constructor(changed) {
    this.handles = [...element("corners").children];
    this.handles.forEach((handle, number) => {
      const finish = () => changed(this.text);
      onDrag(handle, { move: (event) => this.#place(number, shareOf(event, element("source-frame"))), end: finish });
      handle.onkeyup = (event) => event.key in ARROWS && finish();
      handle.onkeydown = (event) => {
        if (!(event.key in ARROWS)) return;
        event.preventDefault();
        const step = event.shiftKey ? LONG_KEY_STEP : KEY_STEP;
        this.#place(number, this.#points[number].map((share, axis) => share + step * ARROWS[event.key][axis]));
      };
    });
  }

  get text() {
    const inPixels = (points) => points.flatMap((point) => point.map((share, axis) => Math.round(share * this.#size[axis]))).join();
    return inPixels(this.#points) === inPixels(WHOLE) ? null : inPixels(this.#points);
  }

  show(text, size) {
    if (size === this.#size && (text ?? null) === this.text) return;
    const numbers = text?.match(/-?[\d.]+/g).map(Number);
    this.#size = size;
    this.#points = numbers ? WHOLE.map((_, number) => size.map((side, axis) => numbers[2 * number + axis] / side)) : WHOLE;
    this.#draw();
  }

  #place(number, point) {
    this.#points = this.#points.with(number, point.map((share) => clamp(share, 0, 1)));
    this.#draw();
  }

  #draw() {
    this.#points.forEach(([x, y], number) => Object.assign(this.handles[number].style, { left: `${100 * x}%`, top: `${100 * y}%` }));
    element("outline").setAttribute("points", this.#points.join(" "));
    element("outside").setAttribute("d", `M${WHOLE.join(" ")}Z M${this.#points.join(" ")}Z`);
  }
}
