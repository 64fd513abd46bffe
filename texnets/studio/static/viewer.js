// A canvas that pans and zooms over pictures which lie on a plane. It measures in the plane's pixels.

import { ARROWS, clamp, onDrag } from "./dom.js";

const CLOSEST = 16, ZOOM_STEP = Math.SQRT2, WHEEL_RATE = 0.002, WHEEL_LINE = 30;
const KEY_STEP = 96; // px of the screen
const MARK = 14; // px: the arms of the marks at a tile's corners
const REPEATS = { both: "repeat", x: "repeat-x", y: "repeat-y" };

export class Viewer {
  camera = { x: 0, y: 0, zoom: 1 }; // the top left corner, and the screen's px for each of the plane's
  layers = []; // { image, x, y, width, height, wraps }, from the bottom up
  farthest = 1 / 16;
  hardEdges = false;
  #isHome = false;

  /** `buttons` holds three: zoom out, reset and zoom in. `home()` gives the camera to reset to. `steered` is called only for the user's own moves. */
  constructor(canvas, buttons, { home, moved = () => {}, steered = () => {} }) {
    Object.assign(this, { canvas, home, moved, steered, readout: buttons.children[1] });
    const [out, reset, closer] = buttons.children;
    out.onclick = () => this.zoomBy(1 / ZOOM_STEP);
    closer.onclick = () => this.zoomBy(ZOOM_STEP);
    reset.onclick = () => (this.goHome(), steered());
    let last;
    onDrag(canvas, {
      start: (event) => (last = event),
      move: (event) => (this.#pan(last.clientX - event.clientX, last.clientY - event.clientY), (last = event)),
    });
    canvas.addEventListener("wheel", (event) => this.#scroll(event), { passive: false });
    canvas.addEventListener("keydown", (event) => this.#press(event));
    new ResizeObserver(() => canvas.clientWidth && (this.#isHome ? this.goHome() : this.moveTo(this.camera))).observe(canvas);
  }

  get size() {
    return [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  /** The camera that has a picture at the origin in its middle, filling at most `share` of the canvas. */
  framing([width, height], share) {
    const [across, down] = this.size, zoom = clamp(share * Math.min(across / width, down / height), 1 / 64, CLOSEST);
    return { x: (width - across / zoom) / 2, y: (height - down / zoom) / 2, zoom };
  }

  /** Until it is moved, the camera then follows the canvas's size. */
  goHome() {
    this.moveTo(this.home());
    this.#isHome = true;
  }

  moveTo(camera) {
    this.#isHome = false;
    this.camera = camera;
    this.draw();
    this.moved();
  }

  zoomBy(factor, [left, top] = this.size.map((side) => side / 2)) {
    const { x, y, zoom } = this.camera, next = clamp(zoom * factor, Math.min(this.farthest, zoom), CLOSEST);
    this.moveTo({ x: x + left / zoom - left / next, y: y + top / zoom - top / next, zoom: next });
    this.steered();
  }

  draw() {
    const { canvas, camera } = this, [width, height] = this.size.map((side) => Math.round(side * devicePixelRatio));
    this.readout.textContent = `${Math.round(100 * camera.zoom)}%`;
    if (!width) return;
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const context = canvas.getContext("2d"), scale = camera.zoom * devicePixelRatio;
    context.clearRect(0, 0, width, height);
    for (const layer of this.layers) {
      const [left, top] = [layer.x - camera.x, layer.y - camera.y].map((offset) => Math.round(offset * scale));
      const [across, down] = [layer.width * scale, layer.height * scale];
      context.imageSmoothingEnabled = !this.hardEdges || scale < 1;
      context.imageSmoothingQuality = "high";
      if (!layer.wraps) {
        context.clearRect(left, top, Math.floor(across), Math.floor(down));
        context.drawImage(layer.image, left, top, across, down);
        continue;
      }
      const pattern = context.createPattern(layer.image, REPEATS[layer.wraps]);
      pattern.setTransform(new DOMMatrix([across / layer.image.width, 0, 0, down / layer.image.height, left, top]));
      context.fillStyle = pattern;
      context.fillRect(0, 0, width, height);
      this.#markCorners(context, left, top, across, down);
    }
  }

  /** Only the corners of one tile, so that nothing hides its joins. */
  #markCorners(context, left, top, width, height) {
    const arm = MARK * devicePixelRatio;
    context.beginPath();
    for (const [x, inwardX] of [[left, arm], [left + width, -arm]]) {
      for (const [y, inwardY] of [[top, arm], [top + height, -arm]]) {
        context.moveTo(x + inwardX, y), context.lineTo(x, y), context.lineTo(x, y + inwardY);
      }
    }
    for (const [strokeStyle, thickness] of [["#000a", 4], ["#fff", 2]]) {
      Object.assign(context, { strokeStyle, lineWidth: thickness * devicePixelRatio }).stroke();
    }
  }

  #pan(across, down) {
    const { x, y, zoom } = this.camera;
    this.moveTo({ x: x + across / zoom, y: y + down / zoom, zoom });
    this.steered();
  }

  #scroll(event) {
    event.preventDefault();
    const distance = event.deltaY * (event.deltaMode ? WHEEL_LINE : 1);
    this.zoomBy(Math.exp(-distance * WHEEL_RATE), [event.offsetX, event.offsetY]);
  }

  #press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) this.#pan(...ARROWS[event.key].map((sign) => sign * KEY_STEP));
    else if (event.key === "+" || event.key === "=") this.zoomBy(ZOOM_STEP);
    else if (event.key === "-") this.zoomBy(1 / ZOOM_STEP);
    else if (event.key === "0") this.goHome(), this.steered();
    else return;
    event.preventDefault();
  }
}
