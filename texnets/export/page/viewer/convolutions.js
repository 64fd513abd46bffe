// Convolutions in WebGL2, on maps that are stored as float textures with four channels a texel,
// in slabs one above the other.

const CONVOLUTION = `
uniform highp sampler2D source, weights;
uniform int slabs, kernel, sourceSide, side, residual;
uniform float slope;
out vec4 result;
void main() {
  ivec2 at = ivec2(gl_FragCoord.xy);
  int slab = at.y / side;
  at.y -= slab * side;
  vec4 sum = texelFetch(weights, ivec2(4 * slabs, slab * kernel * kernel), 0);
  for (int tap = 0; tap < kernel * kernel; tap++) {
    ivec2 from = at + ivec2(tap % kernel, tap / kernel);
    int row = slab * kernel * kernel + tap;
    for (int n = 0; n < slabs; n++) {
      vec4 v = texelFetch(source, from + ivec2(0, n * sourceSide), 0);
      for (int k = 0; k < 4; k++) sum += v[k] * texelFetch(weights, ivec2(4 * n + k, row), 0);
    }
  }
  if (residual == 1) sum += texelFetch(source, at + ivec2(1, 1 + slab * sourceSide), 0);
  result = max(sum, slope * sum);
}`;

class Convolutions {
  constructor(gl) {
    if (!gl.getExtension("EXT_color_buffer_float")) throw new Error("This page needs WebGL2 with float textures.");
    Object.assign(this, { gl, program: compile(gl, CONVOLUTION), framebuffer: gl.createFramebuffer() });
  }

  texture(width, height, data = null) {
    const gl = this.gl, texture = gl.createTexture();
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA32F, width, height, 0, gl.RGBA, gl.FLOAT, data);
    for (const filter of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(gl.TEXTURE_2D, filter, gl.NEAREST);
    return texture;
  }

  // A row for each tap of each output slab, a texel for each input channel, and the biases last.
  layer({ inputs, outputs, kernel, weight, bias }, slope, residual) {
    const taps = kernel * kernel, slabs = Math.ceil(inputs / 4), width = 4 * slabs + 1, height = Math.ceil(outputs / 4) * taps;
    const data = new Float32Array(4 * width * height), values = decodeFloats(weight);
    for (let o = 0; o < outputs; o++) {
      const place = (input, tap) => 4 * (((o >> 2) * taps + tap) * width + input) + (o & 3);
      data[place(width - 1, 0)] = bias[o];
      for (let n = 0; n < inputs * taps; n++) data[place((n / taps) | 0, n % taps)] = values[o * inputs * taps + n];
    }
    return { weights: this.texture(width, height, data), slabs, kernel, outputs, slope, residual };
  }

  run(layers, parts) {
    const gl = this.gl, uniform = (name) => gl.getUniformLocation(this.program, name);
    gl.useProgram(this.program);
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.framebuffer);
    let side = parts[0].w, area = side * side, channel = 0;
    const packed = new Float32Array(4 * area * layers[0].slabs);
    for (const part of parts) {
      for (let k = 0; k < part.c; k++, channel++) {
        const start = 4 * area * (channel >> 2) + (channel & 3);
        for (let at = 0; at < area; at++) packed[start + 4 * at] = part.data[k * area + at];
      }
    }
    let source = this.texture(side, side * layers[0].slabs, packed), height = 0;
    for (const { weights, slabs, kernel, outputs, slope, residual } of layers) {
      const sourceSide = side;
      side -= kernel - 1;
      height = side * Math.ceil(outputs / 4);
      const target = this.texture(side, height);
      gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, target, 0);
      [source, weights].forEach((texture, unit) => {
        gl.activeTexture(gl.TEXTURE0 + unit);
        gl.bindTexture(gl.TEXTURE_2D, texture);
      });
      for (const [name, value] of Object.entries({ source: 0, weights: 1, slabs, kernel, sourceSide, side, residual })) {
        gl.uniform1i(uniform(name), value);
      }
      gl.uniform1f(uniform("slope"), slope);
      gl.viewport(0, 0, side, height);
      gl.drawArrays(gl.TRIANGLES, 0, 3);
      gl.deleteTexture(source);
      source = target;
    }
    const result = new Float32Array(4 * side * height);
    gl.readPixels(0, 0, side, height, gl.RGBA, gl.FLOAT, result);
    gl.deleteTexture(source);
    return buildMap(layers.at(-1).outputs, side, side, (k, x, y) => result[4 * (((k >> 2) * side + y) * side + x) + (k & 3)]);
  }
}
