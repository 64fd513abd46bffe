// The page: a cache of drawn squares, panning, zoom, the light, the seed and saving.

const canvas = element("view"), squares = new Map();
const SPARE_SQUARES = 200, MOST_ZOOM = 16, ZOOM_STEP = 2 ** 0.5, KEY_STEP = 64, LIT = -1;
// Further out than this, drawing every square would take minutes. A painter's `sketch` has no such limit.
const LEAST_DRAWN_ZOOM = 0.25, LEAST_SKETCHED_ZOOM = 1 / 64, LEAST_ZOOM_OVER_SKETCH = 0.7;
// (x, y) is the plane's px at the canvas's corner. The light's place and height are shares of the canvas.
const view = { seed: 0n, x: 0, y: 0, zoom: 1, shown: model.canBeLit ? LIT : 0, light: [0.3, 0.3, 0.4] };
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
let gl, painter, display, scheduled = false, warning = "";

// Pixel art keeps to its exemplar's colours.
function snapToPalette({ w, h, data }) {
  for (let at = 0, area = w * h; at < area; at++) {
    let nearest = null, least = Infinity;
    for (const colour of model.palette) {
      const distance = colour.reduce((sum, value, k) => sum + (value - clamp(data[k * area + at], 0, 1)) ** 2, 0);
      if (distance < least) [nearest, least] = [colour, distance];
    }
    nearest.forEach((value, k) => (data[k * area + at] = value));
  }
}

// The largest difference, in levels of 255, from the patch that PyTorch drew.
function selfTest() {
  const { seed, x, y, size, pixels } = model.proof, drawn = painter.draw(BigInt(seed), x, y, size).data;
  return decode(pixels).reduce((worst, value, n) => Math.max(worst, Math.abs(value - Math.round(255 * clamp(drawn[n], 0, 1)))), 0);
}

function squaresInView() {
  if (painter.sketch && view.zoom < LEAST_ZOOM_OVER_SKETCH) return [];
  const along = (start, length) => {
    const first = Math.floor(start / SQUARE);
    return range(first, Math.ceil((start + length / view.zoom) / SQUARE) - first).map((n) => n * SQUARE);
  };
  return along(view.y, canvas.height).flatMap((y) => along(view.x, canvas.width).map((x) => [x, y]));
}

function drawSquare(missing, wanted) {
  const middle = [view.x + canvas.width / view.zoom / 2, view.y + canvas.height / view.zoom / 2];
  const distance = ([x, y]) => Math.hypot(x + SQUARE / 2 - middle[0], y + SQUARE / 2 - middle[1]);
  const [x, y] = missing.sort((a, b) => distance(a) - distance(b))[0], map = painter.draw(view.seed, x, y, SQUARE);
  if (model.palette) snapToPalette(map);
  squares.set(`${x},${y}`, display.upload(map));
  const kept = new Set(wanted.map(String));
  for (const [name, texture] of squares) {
    if (squares.size > kept.size + SPARE_SQUARES && !kept.has(name)) gl.deleteTexture(texture), squares.delete(name);
  }
}

// Shows what is cached and draws one more square, so that the page stays responsive.
function paint() {
  scheduled = false;
  if (gl.isContextLost()) return;
  const wanted = squaresInView(), missing = wanted.filter((corner) => !squares.has(String(corner)));
  display.clear();
  if (missing.length || !wanted.length) painter.sketch?.(display, view);
  for (const corner of wanted) if (squares.has(String(corner))) display.show(squares.get(String(corner)), view, ...corner);
  const state = missing.length ? "drawing…" : wanted.length ? "drag to pan, scroll to zoom" : "without the network";
  element("status").textContent = `${Math.round(view.x)}, ${Math.round(view.y)} · ${Math.round(100 * view.zoom)}% · ${warning || state}`;
  element("save").disabled = missing.length > 0;
  element("light").hidden = view.shown !== LIT;
  Object.assign(element("light").style, { left: `${100 * view.light[0]}%`, top: `${100 * view.light[1]}%` });
  if (missing.length) drawSquare(missing, wanted), repaint();
}

function repaint() {
  element("save").disabled = true;
  if (!scheduled) requestAnimationFrame(paint);
  scheduled = true;
}

function setSeed(text) {
  const valid = /^\s*\d{1,19}\s*$/.test(text) && BigInt(text) < 2n ** 63n;
  element("seed").setCustomValidity(valid ? "" : "A seed is a whole number from 0 to 2^63-1.");
  if (!element("seed").reportValidity() || BigInt(text) === view.seed) return;
  view.seed = BigInt(text);
  squares.forEach((texture) => gl.deleteTexture(texture));
  squares.clear();
  repaint();
}

// The plane's pixels stay in step with the screen's, so that the view is exact at 100%.
function moveTo(x, y) {
  Object.assign(view, { x: Math.round(x * view.zoom) / view.zoom, y: Math.round(y * view.zoom) / view.zoom });
  repaint();
}

// Keeps still what lies under the given point of the canvas.
function zoomTo(zoom, left = canvas.width / 2, top = canvas.height / 2) {
  const x = view.x + left / view.zoom, y = view.y + top / view.zoom;
  view.zoom = clamp(zoom, painter.sketch ? LEAST_SKETCHED_ZOOM : LEAST_DRAWN_ZOOM, MOST_ZOOM);
  moveTo(x - left / view.zoom, y - top / view.zoom);
}

const stepZoom = (steps) => zoomTo(2 ** (Math.round(2 * Math.log2(view.zoom * ZOOM_STEP ** steps)) / 2));

function moveLight(across, down) {
  view.light = [clamp(across, 0, 1), clamp(down, 0, 1), view.light[2]];
  repaint();
}

function listen() {
  makeMovable(canvas, -KEY_STEP, ({ x, y } = view) => (dx, dy) => moveTo(x - dx / view.zoom, y - dy / view.zoom));
  makeMovable(element("light"), KEY_STEP, ([x, y] = view.light) => (dx, dy) => moveLight(x + dx / canvas.width, y + dy / canvas.height));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoomTo(view.zoom * ZOOM_STEP ** clamp(-event.deltaY / (event.deltaMode ? 3 : 100), -1, 1), event.clientX, event.clientY);
  }, { passive: false });
  canvas.addEventListener("keydown", ({ key }) => "+=-".includes(key) && stepZoom(key === "-" ? -1 : 1));
  element("closer").onclick = () => stepZoom(1);
  element("further").onclick = () => stepZoom(-1);
  if (model.canBeLit) element("shown").add(new Option("lit", LIT));
  model.shownMaps.forEach((name, n) => element("shown").add(new Option(name, n)));
  element("shown").hidden = element("shown").length < 2;
  element("shown").onchange = () => ((view.shown = Number(element("shown").value)), repaint());
  element("controls").onsubmit = (event) => event.preventDefault();
  element("seed").onchange = () => setSeed(element("seed").value);
  element("shuffle").onclick = () => setSeed((element("seed").value = String(Math.floor(Math.random() * 1e6))));
  element("save").onclick = () => canvas.toBlob((blob) => {
    const link = document.createElement("a");
    Object.assign(link, { href: URL.createObjectURL(blob), download: `${model.name}-${view.seed}.png` }).click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
  canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
  canvas.addEventListener("webglcontextrestored", () => (start(), repaint()));
  fillWindow(canvas, repaint);
}

function start() {
  gl = openCanvas(canvas);
  [painter, display] = [new Painter(gl, model), new Display(gl)];
  squares.clear();
}

document.title = element("name").textContent = model.name;
element("name").title = model.about;
Promise.resolve(Painter.load?.()).then(() => {
  start();
  document.body.dataset.difference = selfTest();
  if (document.body.dataset.difference > model.tolerance) warning = "this browser draws the texture inexactly";
  if (location.hash !== "#check") listen();
}).catch((error) => (element("status").textContent = document.body.dataset.error = error.message));
