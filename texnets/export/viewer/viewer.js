// The page: a cache of drawn squares, panning, the seed and saving.

const element = (id) => document.getElementById(id);
const model = JSON.parse(element("model").textContent), canvas = element("view"), context = canvas.getContext("2d");
const SQUARE = 256, KEPT = 400, squares = new Map(), view = { seed: 0n, x: 0, y: 0 };
let network, scheduled = false, warning = "";

// The largest difference, in levels of 255, from the patch that PyTorch drew.
function selfTest() {
  const { seed, x, y, size, pixels } = model.proof, align = (at) => Math.floor(at / model.stride) * model.stride;
  const side = align(size) + 2 * model.stride, drawn = network.draw(BigInt(seed), align(x), align(y), side).data;
  return decode(pixels).reduce((worst, value, n) => {
    const column = (((n / 3) | 0) % size) + x - align(x), row = ((n / 3 / size) | 0) + y - align(y);
    return Math.max(worst, Math.abs(value - drawn[4 * (row * side + column) + (n % 3)]));
  }, 0);
}

// Shows what is cached and draws one more square, so that the page stays responsive.
function paint() {
  scheduled = false;
  const missing = [];
  for (let y = Math.floor(view.y / SQUARE) * SQUARE; y < view.y + canvas.height; y += SQUARE) {
    for (let x = Math.floor(view.x / SQUARE) * SQUARE; x < view.x + canvas.width; x += SQUARE) {
      const square = squares.get(`${x},${y}`);
      if (square) context.putImageData(square, x - view.x, y - view.y);
      else context.clearRect(x - view.x, y - view.y, SQUARE, SQUARE), missing.push([x, y]);
    }
  }
  element("save").disabled = missing.length > 0;
  element("status").textContent = `${view.x}, ${view.y} · ${warning || (missing.length ? "drawing…" : "drag to pan")}`;
  if (!missing.length) return;
  const distance = ([x, y]) => Math.hypot(x - view.x - (canvas.width - SQUARE) / 2, y - view.y - (canvas.height - SQUARE) / 2);
  const [x, y] = missing.sort((a, b) => distance(a) - distance(b))[0];
  if (network.gl.isContextLost()) network = new Network(model);
  squares.set(`${x},${y}`, network.draw(view.seed, x, y, SQUARE));
  if (squares.size > KEPT + (canvas.width * canvas.height) / SQUARE ** 2) squares.delete(squares.keys().next().value);
  repaint();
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
  squares.clear();
  repaint();
}

function moveTo(x, y) {
  Object.assign(view, { x: Math.round(x), y: Math.round(y) });
  repaint();
}

function listen() {
  canvas.onpointerdown = (down) => {
    const { x, y } = view;
    canvas.setPointerCapture(down.pointerId);
    canvas.onpointermove = (move) => moveTo(x + down.clientX - move.clientX, y + down.clientY - move.clientY);
  };
  canvas.onpointerup = canvas.onpointercancel = () => (canvas.onpointermove = null);
  canvas.onkeydown = ({ key }) => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[key];
    if (step) moveTo(view.x + 64 * step[0], view.y + 64 * step[1]);
  };
  element("controls").onsubmit = (event) => event.preventDefault();
  element("seed").onchange = () => setSeed(element("seed").value);
  element("shuffle").onclick = () => setSeed((element("seed").value = String(Math.floor(Math.random() * 1e6))));
  element("save").onclick = () => canvas.toBlob((blob) => {
    const link = document.createElement("a");
    Object.assign(link, { href: URL.createObjectURL(blob), download: `${model.name}-${view.seed}.png` }).click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
  (window.onresize = () => {
    Object.assign(canvas, { width: innerWidth, height: innerHeight });
    repaint();
  })();
}

document.title = element("name").textContent = model.name;
try {
  network = new Network(model);
  document.body.dataset.difference = selfTest();
  if (document.body.dataset.difference > 2) warning = "this browser draws the texture inexactly";
  if (location.hash !== "#check") listen();
} catch (error) {
  element("status").textContent = error.message;
}
