// A ground plane that runs to the horizon, tiled plainly on the left and by the shader on the right.

const GROUND = `
${model.surfaceGlsl}
${model.sketchGlsl}
uniform vec2 canvas, place;
uniform ivec2 whole;
uniform float height, sun;
out vec4 result;
const float TILT = 0.3, SUN_HEIGHT = 0.9, FURTHEST = 400.0;
const vec3 SKY = vec3(0.72, 0.8, 0.88);
void main() {
  vec2 screen = (gl_FragCoord.xy - canvas / 2.0) / canvas.y;
  // x runs to the right, y ahead and z up.
  vec3 ray = normalize(vec3(screen.x, cos(TILT) + screen.y * sin(TILT), screen.y * cos(TILT) - sin(TILT)));
  float range = 1.0 / max(-ray.z, 1.0 / FURTHEST);
  vec2 size = vec2(ENDLESS_SIZE), uv = place + height * range * ray.xy * vec2(1, -size.x / size.y);
  float plain[CHANNELS], varied[CHANNELS];
  tiled_channels(uv, whole, plain);
  endless_channels(uv, whole, varied);
  Surface surface = surface_of(varied);
  if (screen.x < 0.0) surface = surface_of(plain);
  vec4 ground = ${model.canBeLit} ? lit(surface, normalize(vec3(cos(sun), sin(sun), SUN_HEIGHT)), -ray) : surface.colour;
  float clear = ground.a * (1.0 - range / FURTHEST) * step(1.0, abs(screen.x) * canvas.y);
  result = vec4(mix(SKY, ground.rgb, clear), 1);
}`;

const canvas = element("view"), walker = { x: 0, y: 0, seed: 0n }, DRAG_SPEED = 4, KEY_STEP = 64;
const height = () => 2 ** element("height").value;
let gl, sketch, scheduled = false;

function paint() {
  scheduled = false;
  const whole = [walker.x, walker.y].map(Math.floor);
  gl.viewport(0, 0, canvas.width, canvas.height);
  use(gl, sketch.program, {
    "2f": { canvas: [canvas.width, canvas.height], place: [walker.x - whole[0], walker.y - whole[1]] },
    "2i": { whole },
    "1f": { height: height(), sun: (element("sun").value * Math.PI) / 180 },
  });
  sketch.draw(walker.seed);
  element("status").textContent = `${whole.join(", ")} · drag to walk`;
}

function repaint() {
  if (!scheduled) requestAnimationFrame(paint);
  scheduled = true;
}

function listen() {
  makeMovable(canvas, -KEY_STEP, ({ x, y } = walker) => (dx, dy) => {
    const pace = (DRAG_SPEED * height()) / canvas.height;
    Object.assign(walker, { x: x - dx * pace, y: y - dy * pace });
    repaint();
  });
  element("sun-label").hidden = !model.canBeLit;
  element("controls").oninput = repaint;
  element("shuffle").onclick = () => ((walker.seed += 1n), repaint());
  fillWindow(canvas, repaint);
}

document.title = element("name").textContent = model.name;
element("name").title = model.about;
loadPictures().then((pictures) => {
  gl = openCanvas(canvas);
  sketch = new Sketch(gl, pictures, GROUND);
  listen();
}).catch((error) => (element("status").textContent = error.message));
