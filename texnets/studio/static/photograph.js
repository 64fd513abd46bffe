// The photograph's workspace: corners, the mask, the corrections and the model.

import { address, get, post } from "./api.js";
import { firstCommand } from "./commands.js";
import { Corners } from "./corners.js";
import { busy, chosen, coalesced, create, element, listNotes, loadImage, offer } from "./dom.js";
import { Painter, keepPainting } from "./painter.js";
import { needsTraining, setUp, withBudget } from "./runs.js";
import { choose, state, watch } from "./state.js";

const PINK = "#f0f";
const COPIES = ["source-picture", "waiting-picture", "key-picture"]; // wherever the page shows the photograph
const SIZES = ["256", "512", "1024", "2048", "4096"];
const CORRECTIONS = {
  trim: { label: "Trim a border" },
  flatten: { label: "Even out the light", canBeForced: true },
  straighten: { label: "Straighten a grid", canBeForced: true },
  shear: { label: "Level tilted rows" },
  splice: { label: "Join long lines" },
  reweave: { label: "Straighten a weave", canBeForced: true },
};
const MODELS = {
  endless: "Pieces of the photograph, mended. Ready in seconds.",
  pyramid: "A trained network, which holds no copy of the photograph. It takes minutes.",
  ulyanov: "Ulyanov's texture network. It holds no copy of the photograph.",
  johnson: "Johnson's residual network. It holds no copy of the photograph.",
  sgan: "A spatial GAN that draws from noise.",
  psgan: "Draws from noise, and can learn several photographs at once.",
  multiclass: "Draws from noise, and can learn several photographs at once.",
  draw: "Grows a small picture tile by tile. A research baseline.",
};
const TOOLS = {
  corners: "Drag the corners onto a rectangle of the surface. That crops the photograph, and takes out its perspective.",
  ignore: "Paint over what must not come back. Keys: arrows move the brush, and Space lowers or lifts it.",
  erase: "Paint to take the mask away. Keys: arrows move the brush, and Space lowers or lifts it.",
};

let photograph = null; // the one that is on show, with its size
let paintedMask = null, correctedFor = null;

const corners = new Corners((text) => choose({ corners: text }));
const painter = new Painter(element("mask"), {
  colour: () => (chosen("tool") === "erase" ? null : PINK),
  size: element("mask-brush"),
  changed: () => (maskKept = maskKept.catch(() => {}).then(keepMask)),
});
let maskKept = Promise.resolve(); // Strokes are kept in their order.

/** Draws the shape of `picture` in one colour. */
function stencil(canvas, picture, colour) {
  const context = canvas.getContext("2d");
  context.globalCompositeOperation = "copy";
  context.drawImage(picture, 0, 0, canvas.width, canvas.height);
  Object.assign(context, { globalCompositeOperation: "source-in", fillStyle: colour });
  context.fillRect(0, 0, canvas.width, canvas.height);
  return canvas;
}

async function keepMask() {
  const { width, height } = painter.canvas, { source } = state.choices;
  const white = stencil(create("canvas", { width, height }), painter.canvas, "#fff");
  const mask = painter.pixels().data.some(Boolean) ? await keepPainting(white) : null;
  if (source === state.choices?.source) choose({ mask: (paintedMask = mask) });
}

const showPhotograph = coalesced(async (isStale) => {
  if (!state.choices) return;
  const { source, mask = null } = state.choices, picture = element("source-picture");
  if (photograph?.source !== source) {
    photograph = null;
    for (const id of [...COPIES, "corrected-picture"]) element(id).removeAttribute("src");
    const found = await get("photograph", { source });
    for (const id of COPIES) element(id).src = found.picture;
    await picture.decode();
    photograph = { source, size: found.size };
    painter.reset(picture.naturalWidth, picture.naturalHeight);
    paintedMask = null;
    element("source-frame").style.setProperty("--aspect", found.size[0] / found.size[1]);
    element("source-name").textContent = source;
    element("source-size").textContent = `${found.size.join(" × ")} px`;
  }
  if (isStale()) return;
  corners.show(state.choices.corners, photograph.size);
  if (mask === paintedMask) return;
  painter.reset(picture.naturalWidth, picture.naturalHeight);
  if (mask) stencil(painter.canvas, await loadImage(address("painting", { name: mask })), PINK);
  paintedMask = mask;
});

const showCorrected = coalesced(async (isStale) => {
  const asked = JSON.stringify(state.choices);
  if (state.tab !== "photograph" || !state.choices || asked === correctedFor) return;
  const found = await busy(element("corrected-pane"), () => post("corrections", state.choices).catch((error) => ({ error })));
  if (isStale()) return;
  correctedFor = found.error ? null : asked;
  element("corrected-frame").hidden = Boolean(found.error);
  Object.assign(element("corrected-error"), { hidden: !found.error, textContent: found.error?.message ?? "" });
  element("corrected-size").textContent = found.size ? `${found.size.join(" × ")} px` : "";
  for (const name in CORRECTIONS) element(`${name}-done`).textContent = found.changes?.[name] ?? "";
  listNotes("photograph-notes", found.notes ?? []);
  if (found.error) return;
  element("corrected-picture").src = found.picture;
  element("corrected-frame").style.setProperty("--aspect", found.size[0] / found.size[1]);
});

function showChoices() {
  const { choices, library } = state;
  if (!choices) return;
  for (const name in CORRECTIONS) {
    const isUsed = library.models[choices.model].corrections.includes(name), value = choices.corrections[name];
    const isAuto = value === undefined || (value && !CORRECTIONS[name].canBeForced);
    Object.assign(element(name), { value: isUsed ? (isAuto ? "" : String(value)) : "false", disabled: !isUsed });
  }
  const sizes = new Set([...SIZES, choices.exemplar_size ?? SIZES[0]]);
  offer(element("exemplar-size"), [["", "What suits the model"], ...[...sizes].map((size) => [size, `${size} px`])], choices.exemplar_size ?? "");
  offer(element("model"), Object.keys(library.models).sort(byPlace).map((name) => [name, name]), choices.model);
  element("model-hint").textContent = MODELS[choices.model] ?? "";
  element("along").value = choices.along ?? "";
  element("kinds").checked = Boolean(choices.kinds);
  element("reset-corners").disabled = !choices.corners;
  element("set-up").textContent = needsTraining(choices) ? `Train for ${element("minutes").value} min` : "Make the texture";
  if (state.tab === "photograph") firstCommand.ask("Set up", "set-up", withBudget(choices));
}

/** Ours in the order above, and then those of plug-ins. */
function byPlace(first, second) {
  const place = (name) => [...Object.keys(MODELS), name].indexOf(name);
  return place(first) - place(second);
}

function showTool() {
  const tool = chosen("tool"), isPainting = tool !== "corners";
  element("corners").hidden = element("reset-corners").hidden = isPainting;
  element("mask-tools").hidden = !isPainting;
  element("mask").tabIndex = isPainting ? 0 : -1;
  element("mask").style.pointerEvents = isPainting ? "" : "none";
  element("tool-hint").textContent = TOOLS[tool];
}

function correctionRow([name, { label, canBeForced }]) {
  const select = create("select", { id: name });
  offer(select, [["", "Auto"], ["false", "Off"], ...(canBeForced ? [["true", "Always"]] : [])]);
  select.setAttribute("aria-describedby", `${name}-done`);
  select.onchange = () => {
    const { [name]: _, ...others } = state.choices.corrections;
    choose({ corrections: select.value ? { ...others, [name]: select.value === "true" } : others });
  };
  const done = create("p", { id: `${name}-done`, className: "hint" });
  return create("div", { className: "correction" }, create("label", { htmlFor: name }, label), select, done);
}

element("corrections").append(...Object.entries(CORRECTIONS).map(correctionRow));
element("tool").onchange = showTool;
element("reset-corners").onclick = () => choose({ corners: null });
element("undo-mask").onclick = () => painter.undo();
element("clear-mask").onclick = () => painter.fill(null);
element("model").onchange = ({ target }) => choose({ model: target.value, exemplar_size: null });
element("exemplar-size").onchange = ({ target }) => choose({ exemplar_size: target.value || null });
element("along").onchange = ({ target }) => choose({ along: target.value || null });
element("kinds").onchange = ({ target }) => choose({ kinds: target.checked });
element("set-up").onclick = () => maskKept.then(() => setUp(state.choices, true));
watch(["choices"], showPhotograph);
watch(["choices", "tab"], () => (showChoices(), showCorrected()));
showTool();
