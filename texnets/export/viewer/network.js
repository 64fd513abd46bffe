// The network: generators/endless.py. Convolutions run in WebGL2, on maps that are stored as float
// textures with four channels a texel, in slabs one above the other.

const CONVOLUTION = `#version 300 es
precision highp float;
precision highp int;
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
const WHOLE_VIEWPORT = `#version 300 es
void main() { gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1); }`;

class Network {
  constructor(model) {
    const gl = (this.gl = document.createElement("canvas").getContext("webgl2"));
    if (!gl || !gl.getExtension("EXT_color_buffer_float")) throw new Error("This page needs WebGL2 with float textures.");
    this.program = gl.createProgram();
    for (const [kind, text] of [[gl.VERTEX_SHADER, WHOLE_VIEWPORT], [gl.FRAGMENT_SHADER, CONVOLUTION]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, text);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    if (!gl.getProgramParameter(this.program, gl.LINK_STATUS)) throw new Error("The shader did not compile.");
    gl.useProgram(this.program);
    gl.bindFramebuffer(gl.FRAMEBUFFER, gl.createFramebuffer());
    this.model = model;
    this.collage = model.collage && new Collage(model);
    this.layers = model.scales.map(({ first, residual, last }) => [
      this.layer(first, model.slope, 0), ...(residual ? [this.layer(residual, model.slope, 1)] : []), this.layer(last, 1, 0)]);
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

  // A square of the plane as ImageData. Its corner and its size are multiples of the model's stride.
  draw(seed, x, y, size) {
    const { scales, mean, basis, channels } = this.model, collage = this.collage?.draw(seed, x, y, size);
    const sides = scales.map((_, n) => [noiseAndWaves(this.model, n, seed, x, y, size)]);
    let { picture, seams } = collage ?? {};
    for (let n = scales.length - 1; collage && n >= scales.length - this.collage.scales; n--) {
      const [noise] = sides[n], excess = this.collage.margin / scales[n].stride - scales[n].margin;
      noise.data.set(trim(seams, excess).data.map((value) => 4 * value));
      sides[n].push(buildMap(4 * channels, noise.w, noise.h, (k, i, j) =>
        (read(picture, k >> 2, 2 * (i + excess) + (k & 1), 2 * (j + excess) + ((k >> 1) & 1)) - mean[k >> 2])
        / this.collage.spread));
      [picture, seams] = [picture, seams].map((map) => (map.w % 2 ? map : halve(map)));
    }
    let features = null;
    sides.forEach((parts, n) => {
      const coarse = features && double(features);
      features = this.run(this.layers[n], coarse ? [trim(coarse, (coarse.w - parts[0].w) / 2), ...parts] : parts);
    });
    const image = new ImageData(size, size), margin = this.collage?.margin;
    for (let j = 0, at = 0; j < size; j++) {
      for (let i = 0; i < size; i++) {
        for (let k = 0; k < 3; k++) {
          let value = collage ? read(collage.picture, k, i + margin, j + margin) : mean[k];
          for (let c = 0; c < channels; c++) value += basis[k][c] * read(features, 4 * c + 2 * (j & 1) + (i & 1), i >> 1, j >> 1);
          image.data[at++] = 255 * value;
        }
        image.data[at++] = 255;
      }
    }
    return image;
  }
}
