// Painting a guide in the colours of a generator's kinds.

import { address } from "./api.js";
import { chosen, create, element, loadImage } from "./dom.js";
import { Painter, keepPainting } from "./painter.js";
import { setUp } from "./runs.js";
import { memory, state } from "./state.js";

const SIDE = 512; // px of the canvas's longer side; sampling scales it to the size that is asked for

export class Guide {
  #kinds = null; // as text: the guide lasts for as long as these stay the same
  #name = null;

  constructor(changed) {
    const colour = () => chosen("swatches"), size = element("guide-brush");
    this.painter = new Painter(element("guide"), { colour, size, changed: () => ((this.#name = null), changed()) });
    element("undo-guide").onclick = () => this.painter.undo();
    element("fill-guide").onclick = () => this.painter.fill(colour());
    element("find-kinds").onclick = () => setUp({ ...state.run.set_up, kinds: true }, true);
  }

  showTools(run) {
    const hasKinds = run.kinds.length > 0;
    for (const id of ["guide-tools", "guide-fit", "guide-key"]) element(id).hidden = !hasKinds;
    element("no-kinds").hidden = hasKinds;
    element("find-kinds").hidden = run.set_up?.model !== "endless";
    element("key-picture").hidden = !run.set_up;
    if (hasKinds) element("labels").src = address("labels", { run: run.name, now: Date.now() });
  }

  /** The name under which the server holds the guide, in the shape of a picture of `size`. */
  async kept(run, size) {
    const [width, height] = size.map((side) => Math.max(Math.round((side * SIDE) / Math.max(...size)), 1));
    const { canvas } = this.painter;
    if (JSON.stringify(run.kinds) !== this.#kinds) await this.#begin(run.kinds, width, height);
    else if (canvas.width !== width || canvas.height !== height) this.#lay(await createImageBitmap(canvas), width, height);
    // The promise is what is held, so that a stroke which ends meanwhile is not taken for kept.
    const name = await (this.#name ??= keepPainting(canvas)).catch((error) => {
      this.#name = null;
      throw error;
    });
    memory.keep({ guide: { name, kinds: this.#kinds } });
    return name;
  }

  #lay(picture, width, height) {
    this.painter.reset(width, height);
    this.painter.context.drawImage(picture, 0, 0, width, height);
    element("guide-frame").style.setProperty("--aspect", width / height);
    this.#name = null;
  }

  /** With the guide from before a reload, or else with a band of each kind. */
  async #begin(kinds, width, height) {
    const remembered = memory.values.guide, text = JSON.stringify(kinds);
    const earlier = remembered?.kinds === text && (await loadImage(address("painting", { name: remembered.name })).catch(() => null));
    const bands = new ImageData(Uint8ClampedArray.from(kinds.flatMap((kind) => [...kind, 255])), kinds.length);
    this.#lay(earlier || (await createImageBitmap(bands)), width, height);
    this.#kinds = text;
    element("swatches").replaceChildren(...kinds.map((kind, number) => {
      const value = `rgb(${kind.join(" ")})`, ariaLabel = `Kind ${number + 1}`;
      const swatch = create("label", {}, create("input", { type: "radio", name: "kind", value, ariaLabel, checked: number === 0 }));
      swatch.style.background = value;
      return swatch;
    }));
  }
}
