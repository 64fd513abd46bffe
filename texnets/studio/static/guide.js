// Painting a guide in the colours of a generator's kinds.

import { address } from "./api.js";
import { chosen, clamp, create, element } from "./dom.js";
import { setUp } from "./jobs.js";
import { Painter } from "./painter.js";
import { changeView, choose, state } from "./state.js";

const SIDE = 512; // px, whatever the picture's shape: sampling scales a guide to the size that is asked for
const WIDEST = 4; // times its height, or the other way, at which the guide is shown

const colour = () => chosen("swatches");
const keep = (upload) => changeView(async () => ({ guide: await upload() }));
const painter = new Painter(element("guide"), { colour, size: element("guide-brush"), keep });

function swatch(kind, number) {
  const value = `rgb(${kind.join(" ")})`, ariaLabel = `Kind ${number + 1}`;
  const label = create("label", {}, create("input", { type: "radio", name: "kind", value, ariaLabel, checked: number === 0 }));
  label.style.background = value;
  return label;
}

/** For a picture of these sides. */
export async function showGuide(run, [width, height]) {
  const hasKinds = run.kinds.length > 0, owner = JSON.stringify([run.name, run.kinds]);
  for (const id of ["guide-tools", "guide-fit", "guide-key"]) element(id).hidden = !hasKinds;
  element("no-kinds").hidden = hasKinds;
  element("find-kinds").hidden = run.set_up?.model !== "endless";
  element("key-picture").hidden = !run.source;
  if (!hasKinds || !run.view.guide) return;
  element("guide-frame").style.setProperty("--aspect", clamp(width / height, 1 / WIDEST, WIDEST));
  if (element("swatches").dataset.owner !== owner) {
    element("swatches").replaceChildren(...run.kinds.map(swatch));
    element("swatches").dataset.owner = owner;
    element("labels").src = address("labels", { run: run.name, owner });
  }
  await painter.show(owner, run.view.guide, [SIDE, SIDE]);
}

element("undo-guide").onclick = () => painter.undo();
element("fill-guide").onclick = () => painter.fill(colour());
element("find-kinds").onclick = () => (choose({ model: "endless", kinds: true }), setUp(state.run.source, state.run.name));
