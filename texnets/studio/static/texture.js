// The texture's workspace: the plane, a tile repeated, or a guided picture.

import { look } from "./api.js";
import { busy, chosen, coalesced, dismiss, element, offer, pause, radio } from "./dom.js";
import { Guide } from "./guide.js";
import { Lighting } from "./lighting.js";
import { isTraining, state, watch } from "./state.js";
import { Viewer } from "./viewer.js";

const LARGE_EXEMPLAR = 768; // px; a larger one is first seen at half size
const PIXEL_ART_ZOOM = 4;
const FARTHEST = 4; // times as far as the first view
const MOST_DRAWN = 8000; // px of the plane, each way; the server draws a little more
const SCALE_STEPS = 64;
const TILE_SIDE = 2048; // px at most, as it is sent
const TILE_SHARE = 0.55, WHOLE_SHARE = 0.92; // of the canvas, at first
const KEPT_LAYERS = 6;
const SETTLED_AFTER = 80; // ms
const REST = 3; // While a run trains, drawing it waits this many times as long as it takes.
const SEEDS = 100000;

const listeners = [];
let lighting = null, lastMoved = 0;
let drawn = {}; // what the canvas shows: its `request`, its `content`, which is the same in any view, and more
let opened = 0; // counts the generators that have been shown, as a run's name may stay while it changes

const mode = () => chosen("mode");
const isPlane = () => mode() === "plane" && !state.run.one_piece;
const isShown = () => state.tab === "texture" && Boolean(state.run) && !state.awaited;
const liveStep = () => (isTraining() && state.job.shown_step) || state.run.steps;

/** [width, height], or null for text that the server will refuse in its own words. */
function sides() {
  const numbers = element("size").value.split(/[xX×]/).map(Number);
  return numbers.length <= 2 && numbers.every((side) => Number.isInteger(side) && side > 0) ? [numbers[0], numbers.at(-1)] : null;
}

function firstZoom() {
  if (state.run.pixel_art) return PIXEL_ART_ZOOM;
  return Math.max(...state.run.exemplar_size) > LARGE_EXEMPLAR ? 0.5 : 1;
}

const guide = new Guide(changed);
const viewer = new Viewer(element("view"), element("texture-zoom"), {
  home: () => (isPlane() ? { x: 0, y: 0, zoom: firstZoom() } : viewer.framing(sides() ?? [1, 1], mode() === "tiled" ? TILE_SHARE : WHOLE_SHARE)),
  moved: () => {
    if (viewer.layers.length) lastMoved = performance.now(); // An empty canvas does not wait for the view to settle.
    redraw();
  },
});

/** The sample that is on show, as a download would have it; null if it is guided and there are no kinds. */
export async function sampleChoices() {
  const { run } = state, choices = { run: run.name, seed: element("seed").value.trim(), size: element("size").value.trim() };
  if (run.textures.length) choices.texture = element("textures").value;
  if (isPlane()) choices.origin = [viewer.camera.x, viewer.camera.y].map(Math.round).join();
  if (isPlane() && run.along) choices.scale = 1; // Otherwise a strip is scaled to fill the picture.
  if (mode() === "tiled") choices.wraps = element("wraps").value;
  if (mode() !== "guided") return choices;
  return run.kinds.length ? { ...choices, guide: await guide.kept(run, sides() ?? [1, 1]) } : null;
}

export const onSampleChange = (listener) => listeners.push(listener);
const tellListeners = () => listeners.forEach((listener) => listener());

/** What to ask for beyond the sample's choices, and where on the plane the answer lies. */
function windowOnShow() {
  if (isPlane()) {
    const { x, y, zoom } = viewer.camera;
    const scale = Math.min(Math.ceil(zoom * devicePixelRatio * SCALE_STEPS - 1e-6) / SCALE_STEPS, 1);
    const origin = [x, y].map((at) => Math.floor(at * scale));
    const size = viewer.size.map((side) => Math.ceil((side / zoom) * scale) + 1);
    const [left, top, width, height] = [...origin, ...size].map((length) => length / scale);
    return [{ origin: origin.join(), size: size.join("x"), scale }, { x: left, y: top, width, height }];
  }
  const [width, height] = sides() ?? [1, 1], place = { x: 0, y: 0, width, height };
  if (mode() !== "tiled") return [{}, place];
  const scale = 2 ** -Math.ceil(Math.log2(Math.max(Math.max(width, height) / TILE_SIDE, 1)));
  const size = [width, height].map((side) => Math.ceil(side * scale)).join("x");
  const smaller = scale === 1 ? {} : { size, scale: state.run.along ? null : scale };
  return [smaller, { ...place, wraps: element("wraps").value }];
}

const redraw = coalesced(async () => {
  while (isShown() && isPlane() && performance.now() - lastMoved < SETTLED_AFTER) await pause(SETTLED_AFTER / 2);
  if (!isShown()) return;
  const choices = await sampleChoices();
  tellListeners();
  if (!choices || !isShown()) return;
  const show = element("show").value === "lit" ? "lit" : Number(element("show").value);
  const [framed, place] = windowOnShow(), step = liveStep(), view = mode(), generator = opened;
  const content = JSON.stringify([generator, step, view, show, isPlane() ? [choices.seed, choices.texture] : choices]);
  const request = JSON.stringify([content, framed]), began = performance.now();
  if (request === drawn.request) return;
  const before = drawn;
  drawn = { request, content, step, restsUntil: Infinity }; // A refused request is not made again and again.
  const { image, notes } = await busy(element("view-pane"), () => look({ ...choices, ...framed, show }));
  if (show === "lit") lighting ??= await Lighting.open();
  drawn.restsUntil = performance.now() + REST * (performance.now() - began);
  if (generator !== opened || view !== mode()) return void (drawn = {});
  const under = content === before.content && show !== "lit" ? viewer.layers.slice(1 - KEPT_LAYERS) : [];
  viewer.layers = [...under, { ...place, image: show === "lit" ? lighting.load(image) : image }];
  shine();
  element("view-note").textContent = [`Seed ${choices.seed}`, choices.origin && `at ${choices.origin.replace(",", ", ")}`, ...notes].filter(Boolean).join(" · ");
  Object.assign(element("view").dataset, { run: choices.run, seed: choices.seed, step, mode: view, show });
});

function shine() {
  if (viewer.layers[0]?.image === lighting?.gl.canvas) lighting?.shine(element("light").value);
  viewer.draw();
}

function changed() {
  dismiss();
  drawn.request = null;
  tellListeners(); // at once, though a slow picture may still be on its way
  redraw();
}

/** Lays out the workspace for the run and the view. With `anew`, from the first camera and an empty canvas. */
function arrange(anew) {
  if (!isShown()) return;
  const { run } = state, isGuided = mode() === "guided";
  element("wraps").hidden = mode() !== "tiled";
  element("light-field").hidden = element("show").value !== "lit";
  element("guide-pane").hidden = !isGuided;
  element("view-pane").hidden = element("texture-zoom").hidden = isGuided && !run.kinds.length;
  if (isGuided) guide.showTools(run);
  viewer.hardEdges = run.pixel_art;
  viewer.farthest = isPlane() ? Math.max(firstZoom() / FARTHEST, Math.max(screen.width, innerWidth) / MOST_DRAWN, 1 / 16) : 1 / 64;
  if (anew) {
    viewer.layers = [];
    drawn = {};
    element("view-note").textContent = "";
    viewer.goHome();
  }
  redraw();
}

let arrangedFor = null; // the run's name

function showRun() {
  const { run } = state;
  if (!run) return;
  opened += 1;
  element("run-name").textContent = run.name;
  const maps = run.maps.map((name, number) => [String(number), name]), isAnother = run.name !== arrangedFor;
  offer(element("show"), run.can_be_lit ? [["lit", "Lit"], ...maps] : maps, isAnother ? null : undefined);
  element("show").hidden = element("show").length < 2;
  offer(element("textures"), run.textures.map((name) => [name, name]));
  element("textures-field").hidden = run.textures.length < 2;
  radio("mode", "tiled").disabled = run.one_piece;
  if (run.one_piece) radio("mode", "plane").checked = true;
  if (isAnother && mode() === "guided" && !run.kinds.length) radio("mode", "plane").checked = true;
  if (isAnother || run.along) element("wraps").value = run.along ?? "both";
}

function newSeed() {
  element("seed").value = Math.floor(Math.random() * SEEDS);
  element("seed").dispatchEvent(new Event("change", { bubbles: true }));
}

watch(["run"], showRun);
watch(["run", "tab", "awaited"], (before) => {
  if (state.awaited) arrangedFor = null;
  if (!isShown()) return;
  arrange(state.run.name !== arrangedFor);
  arrangedFor = state.run.name;
  if (before.awaited && document.activeElement === document.body) element("view").focus(); // Its button has gone.
});
watch(["job"], () => isShown() && isTraining() && liveStep() !== drawn.step && performance.now() > drawn.restsUntil && redraw());

element("mode").onchange = () => (dismiss(), arrange(true));
element("size").onchange = () => (dismiss(), arrange(!isPlane() && Boolean(sides())));
element("show").onchange = () => arrange(false);
element("light").oninput = shine;
element("new-seed").onclick = newSeed;
for (const id of ["seed", "wraps", "textures"]) element(id).onchange = changed;
document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input:not([type]), select"), isPlain = !(event.ctrlKey || event.metaKey || event.altKey);
  if (event.key.toLowerCase() === "n" && isPlain && !isTyping && isShown()) newSeed();
});
