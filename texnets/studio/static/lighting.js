// A material under a light that turns, with the shading of the exported pages.

import { get } from "./api.js";
import { create } from "./dom.js";

const PANELS = ["colour", "normal", "finish", "emission"]; // of the server's sheet, from the top
const LIGHT_HEIGHT = 0.9;
const VERTEX = `#version 300 es
out vec2 place;
void main() {
  place = 2.0 * vec2(gl_VertexID & 1, gl_VertexID >> 1);
  gl_Position = vec4(2.0 * place.x - 1.0, 1.0 - 2.0 * place.y, 0, 1);
}`;
const fragment = (lighting) => `#version 300 es
precision highp float;
${lighting}
uniform sampler2D ${PANELS.join(", ")};
uniform vec3 light;
in vec2 place;
out vec4 result;
void main() {
  Surface surface = Surface(
    texture(colour, place), texture(normal, place).rgb, texture(finish, place).rgb, texture(emission, place).rgb);
  result = lit(surface, normalize(light), vec3(0, 0, 1));
}`;

export class Lighting {
  static async open() {
    const { glsl } = await get("lighting");
    const gl = create("canvas").getContext("webgl2", { preserveDrawingBuffer: true, premultipliedAlpha: false, antialias: false });
    if (!gl) throw new Error("This browser has no WebGL 2, which lighting needs. Show the maps one at a time.");
    return new Lighting(gl, glsl);
  }

  constructor(gl, glsl) {
    this.gl = gl;
    this.program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX], [gl.FRAGMENT_SHADER, fragment(glsl)]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    if (!gl.getProgramParameter(this.program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(this.program));
    gl.useProgram(this.program);
    PANELS.forEach((name, unit) => {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
      gl.uniform1i(gl.getUniformLocation(this.program, name), unit);
    });
  }

  /** Takes a sheet's maps, and returns the canvas on which `shine` draws them. */
  load(sheet) {
    const { gl } = this, width = sheet.width, height = sheet.height / PANELS.length;
    Object.assign(gl.canvas, { width, height });
    gl.viewport(0, 0, width, height);
    PANELS.forEach((_, unit) => {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.pixelStorei(gl.UNPACK_SKIP_ROWS, unit * height);
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, width, height, 0, gl.RGBA, gl.UNSIGNED_BYTE, sheet);
    });
    return gl.canvas;
  }

  /** From `degrees` anticlockwise of the right. */
  shine(degrees) {
    const { gl } = this, angle = (degrees * Math.PI) / 180;
    gl.uniform3f(gl.getUniformLocation(this.program, "light"), Math.cos(angle), Math.sin(angle), LIGHT_HEIGHT);
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }
}
