// The canvas: drawn squares of the plane, at any zoom, as one map or lit.

const SQUARE = model.block, SLABS = Math.ceil(model.channels / 4);

// Completed by a function `read_channels(at, channels)`, which gives the texture `at` px from some origin.
const displayShader = (reader) => `
${model.surfaceGlsl}
${reader}
uniform vec2 corner, canvas;
uniform vec3 light;
uniform float zoom;
uniform int shown;
out vec4 result;
void main() {
  vec2 screen = vec2(gl_FragCoord.x, canvas.y - gl_FragCoord.y);
  float channels[CHANNELS];
  read_channels(corner + screen / zoom, channels);
  Surface surface = surface_of(channels);
  vec3 to_light = normalize(vec3(light.x - screen.x, screen.y - light.y, light.z));
  result = shown < 0 ? lit(surface, to_light, vec3(0, 0, 1)) : one_map(shown, channels, surface);
}`;

const SQUARE_READER = `
uniform highp sampler2DArray square;
void read_channels(vec2 at, out float channels[CHANNELS]) {
  for (int slab = 0; slab < ${SLABS}; slab++) {
    vec4 values = texture(square, vec3(at / ${SQUARE}.0, slab));
    for (int n = 0; n < 4; n++) channels[4 * slab + n] = values[n];
  }
}`;

class Display {
  constructor(gl) {
    Object.assign(this, { gl, program: compile(gl, displayShader(SQUARE_READER)) });
  }

  upload(map) {
    const gl = this.gl, target = gl.TEXTURE_2D_ARRAY, area = SQUARE * SQUARE, texture = gl.createTexture();
    const bytes = new Uint8ClampedArray(4 * SLABS * area);
    for (let k = 0; k < map.c; k++) {
      for (let at = 0; at < area; at++) bytes[4 * ((k >> 2) * area + at) + (k & 3)] = 255 * map.data[k * area + at];
    }
    gl.activeTexture(gl.TEXTURE0);
    gl.bindTexture(target, texture);
    gl.texImage3D(target, 0, gl.RGBA8, SQUARE, SQUARE, SLABS, 0, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(bytes.buffer));
    gl.generateMipmap(target);
    gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
    gl.texParameteri(target, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
    for (const wrap of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) gl.texParameteri(target, wrap, gl.CLAMP_TO_EDGE);
    return texture;
  }

  clear() {
    const gl = this.gl;
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    gl.viewport(0, 0, gl.canvas.width, gl.canvas.height);
    gl.clear(gl.COLOR_BUFFER_BIT);
  }

  // Selects a program made from `displayShader`, whose origin lies at (x, y) on the plane.
  aim(program, view, x, y) {
    const { width, height } = this.gl.canvas, [across, down, above] = view.light;
    use(this.gl, program, {
      "2f": { corner: [view.x - x, view.y - y], canvas: [width, height] },
      "3f": { light: [across * width, down * height, above * Math.max(width, height)] },
      "1f": { zoom: view.zoom },
      "1i": { shown: view.shown },
    });
  }

  show(texture, view, x, y) {
    const gl = this.gl, onScreen = (at, start) => Math.round((at - start) * view.zoom);
    const [left, right] = [x, x + SQUARE].map((at) => onScreen(at, view.x));
    const [top, bottom] = [y, y + SQUARE].map((at) => onScreen(at, view.y));
    this.aim(this.program, view, x, y);
    gl.activeTexture(gl.TEXTURE0);
    gl.bindTexture(gl.TEXTURE_2D_ARRAY, texture);
    gl.enable(gl.SCISSOR_TEST);
    gl.scissor(left, gl.canvas.height - bottom, right - left, bottom - top);
    gl.drawArrays(gl.TRIANGLES, 0, 3);
    gl.disable(gl.SCISSOR_TEST);
  }
}
