// The photograph's workspace: corners, the mask, the corrections and the model.

import { get } from "./api.js";
import { Corners } from "./corners.js";
import { busy, chosen, coalesced, create, element, listNotes, offer, showProblem, showValue } from "./dom.js";
import { setUp } from "./jobs.js";
import { Painter } from "./painter.js";
import { choose, sent, shownTab, state, watch } from "./state.js";

const PINK = "#f0f";
const COPIES = ["source-picture", "waiting-picture", "key-picture"]; // wherever the page shows the photograph
const SIZES = ["256", "512", "1024", "2048", "4096"];
const CORRECTIONS = {
  trim: { label: "Trim a border" },
  flatten: { label: "Even out the light", canBeForced: true },
  straighten: { label: "Straighten a grid", canBeForced: true },
  shear: { label: "Level tilted rows" },
  splice: { label: "Join long lines", canBeForced: true },
  reweave: { label: "Straighten a weave", canBeForced: true },
};
const MODELS = {
  endless: "Pieces of the photograph, joined without seams. Ready in seconds.",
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

let shown = null; // the photograph that is on show, with its size

const corners = new Corners((text) => choose({ corners: text }));
const painter = new Painter(element("mask"), {
  colour: () => (chosen("tool") === "erase" ? null : PINK),
  size: element("mask-brush"),
  keep: (upload) => choose(async () => ({ mask: await upload() })),
});

const showPhotograph = coalesced(async (isStale) => {
  if (!state.photograph || state.offline) return;
  const { name, digest } = state.photograph, picture = element("source-picture");
  if (shown?.digest !== digest) {
    shown = null;
    element("source-frame").inert = true;
    for (const id of [...COPIES, "corrected-picture"]) element(id).removeAttribute("src");
    const found = await get("photograph", { source: name });
    for (const id of COPIES) element(id).src = found.picture;
    await picture.decode();
    shown = { digest, size: found.size };
    element("photograph").classList.toggle("pixel-art", found.pixel_art);
    element("source-frame").style.setProperty("--aspect", found.size[0] / found.size[1]);
    element("source-size").textContent = `${found.size.join(" × ")} px`;
  }
  if (isStale()) return;
  element("source-name").textContent = name;
  corners.show(state.photograph.choices.corners, shown.size);
  await painter.show(digest, state.photograph.choices.mask, [picture.naturalWidth, picture.naturalHeight]);
  element("source-frame").inert = false;
});

const showCorrected = coalesced(async (isStale) => {
  if (shownTab() !== "photograph" || state.offline) return;
  const found = await busy(element("corrected-pane"), async () => {
    await sent();
    return get("corrections", { source: state.photograph?.name }).catch((error) => ({ error }));
  });
  if (isStale()) return;
  element("corrected-frame").hidden = Boolean(found.error);
  showProblem("corrected-error", found.error?.message);
  element("corrected-size").textContent = found.size ? `${found.size.join(" × ")} px` : "";
  for (const name in CORRECTIONS) element(`${name}-done`).textContent = found.changes?.[name] ?? "";
  listNotes("photograph-notes", found.notes ?? []);
  if (found.error) return;
  element("corrected-picture").src = found.picture;
  element("corrected-frame").style.setProperty("--aspect", found.size[0] / found.size[1]);
});

/** Only the controls that act on the chosen model are there. */
function showChoices() {
  const { photograph, library } = state;
  if (!photograph) return;
  const { choices } = photograph;
  for (const name in CORRECTIONS) {
    const value = choices.corrections[name];
    element(name).parentElement.hidden = !photograph.corrections.includes(name);
    showValue(element(name), value && !CORRECTIONS[name].canBeForced ? "" : value);
  }
  const sizes = new Set([...SIZES, choices.exemplar_size ?? SIZES[0]]);
  const starts = library.runs.filter((run) => run.model === choices.model).map(({ name }) => [name, name]);
  offer(element("exemplar-size"), [["", "What suits the model"], ...[...sizes].map((size) => [size, `${size} px`])], choices.exemplar_size);
  offer(element("model"), photograph.models.toSorted(byPlace).map((name) => [name, name]), choices.model);
  offer(element("init"), [["auto", "The usual start"], ["none", "Random weights"], ...starts], choices.init);
  showValue(element("along"), choices.along);
  showValue(element("first-minutes"), choices.minutes);
  showProblem("set-up-problem", photograph.set_up.problem);
  element("model-hint").textContent = MODELS[choices.model] ?? "";
  element("kinds").checked = choices.kinds;
  element("layout-choices").hidden = !photograph.keeps_layouts;
  element("network-choices").hidden = !photograph.is_network;
  element("tool").hidden = !photograph.takes_a_mask;
  if (!photograph.takes_a_mask) element("tool").querySelector("input").click();
  element("reset-corners").disabled = !choices.corners;
  element("set-up").textContent = photograph.is_network ? "Train" : "Make the texture";
  element("set-up").disabled = Boolean(photograph.set_up.problem);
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
    const { [name]: _, ...others } = state.photograph.choices.corrections;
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
element("model").onchange = ({ target }) => choose({ model: target.value, exemplar_size: null, init: "auto" });
element("exemplar-size").onchange = ({ target }) => choose({ exemplar_size: target.value || null });
element("along").onchange = ({ target }) => choose({ along: target.value || null });
element("kinds").onchange = ({ target }) => choose({ kinds: target.checked });
element("init").onchange = ({ target }) => choose({ init: target.value });
element("first-minutes").onchange = ({ target }) => choose({ minutes: target.value });
element("set-up").onclick = () => setUp(state.photograph.name, state.run?.name);
watch(() => [state.photograph?.name, state.photograph?.digest, state.photograph?.choices, state.offline], showPhotograph);
watch(() => [state.photograph, state.library], showChoices);
watch(() => [state.photograph?.digest, { ...state.photograph?.choices, minutes: "", init: "" }, shownTab(), state.offline], showCorrected);
showTool();
