// What the pages share: their data, and drawing with one fragment shader over the viewport.

const element = (id) => document.getElementById(id);
const model = JSON.parse(element("model").textContent);
const GLSL_HEADER = "#version 300 es\nprecision highp float;\nprecision highp int;\nprecision highp sampler2D;\n";
const WHOLE_VIEWPORT = "void main() { gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1); }";

function openCanvas(canvas) {
  const gl = canvas.getContext("webgl2", { antialias: false, premultipliedAlpha: false, preserveDrawingBuffer: true });
  if (!gl) throw new Error("This page needs WebGL2.");
  return gl;
}

function compile(gl, fragment) {
  const program = gl.createProgram();
  for (const [kind, text] of [[gl.VERTEX_SHADER, WHOLE_VIEWPORT], [gl.FRAGMENT_SHADER, fragment]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, GLSL_HEADER + text);
    gl.compileShader(shader);
    if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
  return program;
}

// Uses the program, and sets its uniforms. `values` is by setter and then by name: {"2f": {corner: [0, 1]}}.
function use(gl, program, values) {
  gl.useProgram(program);
  for (const [kind, named] of Object.entries(values)) {
    for (const [name, value] of Object.entries(named)) {
      gl[`uniform${kind}`](gl.getUniformLocation(program, name), ...[value].flat());
    }
  }
}

function fillWindow(canvas, repaint) {
  window.onresize = () => {
    Object.assign(canvas, { width: innerWidth, height: innerHeight });
    repaint();
  };
  window.onresize();
}

// `start` is called as a drag or an arrow key begins, and returns what to do with the px moved.
function makeMovable(target, keyStep, start) {
  const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
  target.onpointerdown = (down) => {
    const move = start();
    target.setPointerCapture(down.pointerId);
    target.onpointermove = ({ clientX, clientY }) => move(clientX - down.clientX, clientY - down.clientY);
  };
  target.onpointerup = target.onpointercancel = () => (target.onpointermove = null);
  target.onkeydown = ({ key }) => key in arrows && start()(...arrows[key].map((sign) => sign * keyStep));
}
