// The texture's workspace: the plane, a tile repeated, or a guided picture.

import { Offline, look } from "./api.js";
import { busy, chosen, coalesced, dismiss, element, offer, pause, radio, showProblem, showValue } from "./dom.js";
import { showGuide } from "./guide.js";
import { Lighting } from "./lighting.js";
import { changeView, jobMaking, sent, shownTab, state, watch } from "./state.js";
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

let lighting = null, lastMoved = 0, keeping;
let drawn = {}; // what the canvas shows: its `request`, its `content`, which is the same from any camera, and more

const isShown = () => shownTab() === "texture" && Boolean(state.run);
const isPlane = () => state.run.view.mode === "plane" && !state.run.one_piece;
const version = () => state.library.runs.find((run) => run.name === state.run.name)?.version;

/** [width, height]. Text that is no size gets a message from the server. */
function sides() {
  const numbers = state.run.view.size.split(/[xX×]/).map(Number);
  return numbers.every((side) => Number.isInteger(side) && side > 0) ? [numbers[0], numbers.at(-1)] : [1, 1];
}

function firstZoom() {
  if (state.run.pixel_art) return PIXEL_ART_ZOOM;
  return Math.max(...state.run.exemplar_size) > LARGE_EXEMPLAR ? 0.5 : 1;
}

/** A strip lies in the middle. */
function home() {
  if (!isShown()) return viewer.camera;
  if (!isPlane()) return viewer.framing(sides(), state.run.view.mode === "tiled" ? TILE_SHARE : WHOLE_SHARE);
  const { strip } = state.run, zoom = firstZoom();
  const [x, y] = viewer.size.map((side, axis) => (strip && axis !== strip.along ? Math.round((strip.width - side / zoom) / 2) : 0));
  return { x, y, zoom };
}

const viewer = new Viewer(element("view"), element("texture-zoom"), {
  home,
  moved: () => {
    if (viewer.layers.length) lastMoved = performance.now(); // An empty canvas does not wait for the view to settle.
    showFrame();
    redraw();
  },
  steered: () => {
    const { name } = state.run;
    clearTimeout(keeping);
    keeping = setTimeout(() => {
      keeping = null;
      if (isShown() && isPlane() && state.run.name === name) changeView({ camera: viewer.camera });
    }, SETTLED_AFTER);
  },
});

/** Marks the part of the plane that Download gives. */
function showFrame() {
  const frame = element("download-frame");
  frame.hidden = !(isShown() && isPlane() && state.run.view.format === "picture");
  if (frame.hidden) return;
  const { strip } = state.run, { x, y, zoom } = viewer.camera, size = sides();
  const scale = strip ? (zoom * strip.width) / size[1 - strip.along] : zoom;
  const corner = [x, y].map((at, axis) => (strip && axis !== strip.along ? -at * zoom : 0));
  const [left, top, width, height] = [...corner, ...size.map((side) => side * scale)].map((length) => `${length}px`);
  Object.assign(frame.style, { left, top, width, height });
}

/** What to ask for beyond the run's view, and where on the plane the answer lies. */
function windowOnShow() {
  const { strip, view } = state.run;
  if (isPlane()) {
    const { x, y, zoom } = viewer.camera;
    const scale = Math.min(Math.ceil(zoom * devicePixelRatio * SCALE_STEPS - 1e-6) / SCALE_STEPS, 1);
    const origin = [x, y].map((at) => Math.floor(at * scale));
    const size = viewer.size.map((side) => Math.ceil((side / zoom) * scale) + 1);
    if (strip) [origin[1 - strip.along], size[1 - strip.along]] = [0, Math.max(Math.floor(strip.width * scale), 1)];
    const [left, top, width, height] = [...origin, ...size].map((length) => length / scale);
    return [{ origin: origin.join(), size: size.join("x"), scale }, { x: left, y: top, width, height }];
  }
  const [width, height] = sides(), place = { x: 0, y: 0, width, height };
  if (view.mode !== "tiled") return [{}, place];
  const scale = 2 ** -Math.ceil(Math.log2(Math.max(Math.max(width, height) / TILE_SIDE, 1)));
  const size = [width, height].map((side) => Math.ceil(side * scale)).join("x");
  return [scale === 1 ? {} : { size, scale: strip ? null : scale }, { ...place, wraps: view.wraps }];
}

/** All that decides the picture, apart from the camera. */
function content() {
  const { name, steps, view: { mode, seed, texture, show, size, wraps, guide } } = state.run;
  return JSON.stringify([name, jobMaking(name) ? null : version(), steps, mode, seed, texture, show, isPlane() || [size, wraps, guide]]);
}

const redraw = coalesced(async () => {
  while (isShown() && isPlane() && performance.now() - lastMoved < SETTLED_AFTER) await pause(SETTLED_AFTER / 2);
  await sent();
  if (!isShown() || element("view-pane").hidden || state.offline) return;
  const { name, steps, view: { mode, seed, show } } = state.run, [framed, place] = windowOnShow(), before = drawn;
  const request = JSON.stringify([content(), framed]), began = performance.now();
  if (request === drawn.request) return;
  const drawing = (drawn = { request, content: content(), restsUntil: Infinity }); // A refused request is not made again.
  const { image, notes, error } = await busy(element("view-pane"), () => look({ run: name, ...framed }).catch((error) => ({ error })));
  if (show === "lit") lighting ??= await Lighting.open();
  drawing.restsUntil = performance.now() + REST * (performance.now() - began);
  if (drawn !== drawing) return;
  if (error instanceof Offline) return void (drawn = {});
  showProblem("view-error", error?.message);
  const under = drawing.content === before.content && show !== "lit" ? viewer.layers.slice(1 - KEPT_LAYERS) : [];
  viewer.layers = error ? [] : [...under, { ...place, image: show === "lit" ? lighting.load(image) : image }];
  shine();
  if (error) return void (element("view-note").textContent = "");
  const corner = framed.origin && `at ${[viewer.camera.x, viewer.camera.y].map(Math.round).join(", ")}`;
  element("view-note").textContent = [`Seed ${seed}`, corner, ...notes].filter(Boolean).join(" · ");
  Object.assign(element("view").dataset, { run: name, seed, step: steps, mode, show });
});

function shine() {
  if (viewer.layers[0]?.image === lighting?.gl.canvas) lighting?.shine(element("light").value);
  viewer.draw();
}

function showControls() {
  if (!isShown()) return;
  const { run } = state, { view } = run, isGuided = view.mode === "guided";
  const maps = run.maps.map((name, number) => [String(number), name]);
  offer(element("show"), run.can_be_lit ? [["lit", "Lit"], ...maps] : maps, view.show);
  offer(element("textures"), run.textures.map((name) => [name, name]), view.texture);
  for (const id of ["seed", "size", "wraps", "light"]) showValue(element(id), view[id]);
  radio("mode", view.mode).checked = true;
  radio("mode", "tiled").disabled = radio("mode", "guided").disabled = run.one_piece;
  element("show").hidden = element("show").length < 2;
  element("textures-field").hidden = run.textures.length < 2;
  element("wraps").hidden = view.mode !== "tiled" || Boolean(run.strip);
  element("light-field").hidden = view.show !== "lit";
  element("guide-pane").hidden = !isGuided;
  element("view-pane").hidden = element("texture-zoom").hidden = isGuided && !run.kinds.length;
  viewer.hardEdges = run.pixel_art;
  viewer.farthest = isPlane() ? Math.max(firstZoom() / FARTHEST, Math.max(screen.width, innerWidth) / MOST_DRAWN, 1 / 16) : 1 / 64;
  showFrame();
  shine();
  if (isGuided && !state.offline) showGuide(run, sides());
}

/** An empty canvas, from the first camera. */
function restart() {
  viewer.layers = [];
  drawn = {};
  element("view-note").textContent = "";
  showProblem("view-error", "");
  if (isShown()) viewer.goHome();
}

/** The button that opened this run has gone, and with it the keyboard's focus. */
function takeFocus() {
  if (isShown() && document.activeElement === document.body) element("view").focus();
}

function followCamera() {
  if (isShown() && isPlane() && state.run.view.camera && !keeping) viewer.moveTo(state.run.view.camera);
}

const layout = () => isShown() && [state.run.name, state.run.view.mode, isPlane() || sides()];
const isResting = () => jobMaking(state.run.name) && performance.now() < drawn.restsUntil;

watch(() => isShown() && [state.run, state.offline], showControls);
watch(layout, restart);
watch(() => isShown() && state.run.name, takeFocus);
watch(() => [layout(), state.run?.view.camera], followCamera);
watch(() => isShown() && [state.run.view, state.run.kinds, state.offline, Boolean(jobMaking(state.run.name))], redraw);
watch(() => isShown() && [content(), isResting()], () => isShown() && !isResting() && redraw());

const change = (changes) => (dismiss(), changeView(changes));
const newSeed = () => change({ seed: String(Math.floor(Math.random() * SEEDS)) });

element("mode").onchange = () => change({ mode: chosen("mode") });
element("show").onchange = ({ target }) => change({ show: target.value === "lit" ? "lit" : Number(target.value) });
element("textures").onchange = ({ target }) => change({ texture: target.value });
element("light").oninput = shine;
element("new-seed").onclick = newSeed;
for (const id of ["seed", "size", "wraps", "light"]) element(id).onchange = ({ target }) => change({ [id]: target.value });
document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input:not([type]), select"), isPlain = !(event.ctrlKey || event.metaKey || event.altKey);
  if (event.key.toLowerCase() === "n" && isPlain && !isTyping && isShown()) newSeed();
});
