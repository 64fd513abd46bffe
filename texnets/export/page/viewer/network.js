// Any one-pass network: runs the kernels that export/page/kernels.py wrote for it.

// What those kernels call, beside their language's own.
const { sin, cos, exp, expm1, log, log1p, sqrt, floor, ceil, pow: power, tanh: safe_tanh } = Math;
const abs = (a) => (a < 0 ? -a : a), rsqrt = (a) => 1 / sqrt(a), truth = Number, whole = Number;
const least = (a, b) => (a < b ? a : b), most = (a, b) => (a > b ? a : b), both = (a, b) => a & b, either = (a, b) => a | b;
const quotient = (a, b) => (a / b) | 0, floor_remainder = modulo, floor_divide = (a, b) => (a - modulo(a, b)) / b;
const ROW = 2048; // texels
const KERNEL_FUNCTIONS = `
out vec4 result;
#define least min
#define most max
#define both min
#define either max
#define truth float
#define whole int
#define rsqrt inversesqrt
#define floor_remainder mod
#define fetch(buffer, texel) texelFetch(buffer, ivec2((texel) % ${ROW}, (texel) / ${ROW}), 0)
int own_texel() { return int(gl_FragCoord.y) * ${ROW} + int(gl_FragCoord.x); }
int quotient(int a, int b) { return a / b; }
float floor_divide(float a, float b) { return floor(a / b); }
float expm1(float a) { return exp(a) - 1.0; }
float log1p(float a) { return log(1.0 + a); }
float safe_tanh(float a) { return tanh(clamp(a, -15.0, 15.0)); }
float power(float a, float b) { return b == 2.0 ? a * a : pow(abs(a), b) * (mod(b, 2.0) == 1.0 ? sign(a) : 1.0); }
`;
const ARRAYS = { int64: BigInt64Array, float64: Float64Array, float32: Float32Array, float16: Uint16Array };
const arrayOf = ({ kind, data }) => new ARRAYS[kind](decode(data).buffer);

class Painter {
  constructor(gl) {
    if (!gl.getExtension("EXT_color_buffer_float")) throw new Error("This page needs WebGL2 with float textures.");
    Object.assign(this, { gl, framebuffer: gl.createFramebuffer() });
    this.arrays = Object.fromEntries(model.host.constants.map((each) => [each.name, arrayOf(each)]));
    this.textures = Object.fromEntries(model.card.constants.map((each) => [each.name, this.texture(arrayOf(each))]));
    this.programs = model.card.kernels.map(({ reads, code }) =>
      compile(gl, KERNEL_FUNCTIONS + reads.map((name) => `uniform highp sampler2D ${name};\n`).join("") + code));
  }

  // Of these numbers, or of room for so many. A Uint16Array holds half-precision floats.
  texture(numbers) {
    const gl = this.gl, texture = gl.createTexture(), rows = Math.ceil((numbers.length ?? numbers) / 4 / ROW);
    const data = numbers.length ? new numbers.constructor(4 * ROW * rows) : null, half = data instanceof Uint16Array;
    data?.set(numbers);
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texImage2D(gl.TEXTURE_2D, 0, half ? gl.RGBA16F : gl.RGBA32F, ROW, rows, 0, gl.RGBA, half ? gl.HALF_FLOAT : gl.FLOAT, data);
    for (const filter of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(gl.TEXTURE_2D, filter, gl.NEAREST);
    return { texture, rows };
  }

  inputs(seed, x, y) {
    const arrays = { ...this.arrays, seed: [seed], x: [BigInt(x)], y: [BigInt(y)] };
    model.host.kernels.forEach(({ name, kind, length }, n) => {
      const array = (arrays[name] = new ARRAYS[kind](length)), element = HOST_KERNELS[n](arrays);
      for (let place = 0; place < length; place++) array[place] = element(place);
    });
    return model.inputs.map((name) => arrays[name]);
  }

  // The network draws one size of square, of which this is the corner.
  draw(seed, x, y, size) {
    const gl = this.gl, { kernels } = model.card, made = {};
    this.inputs(seed, x, y).forEach((array, n) => (made[`i${n}`] = this.texture(array)));
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.framebuffer);
    kernels.forEach(({ name, length, reads }, n) => {
      const { texture, rows } = (made[name] = this.texture(length));
      gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, texture, 0);
      reads.forEach((source, unit) => {
        gl.activeTexture(gl.TEXTURE0 + unit);
        gl.bindTexture(gl.TEXTURE_2D, (made[source] ?? this.textures[source]).texture);
      });
      use(gl, this.programs[n], { "1i": Object.fromEntries(reads.map((source, unit) => [source, unit])) });
      gl.viewport(0, 0, ROW, rows);
      gl.drawArrays(gl.TRIANGLES, 0, 3);
      const spent = reads.filter((source) => made[source] && !kernels.slice(n + 1).some((each) => each.reads.includes(source)));
      spent.forEach((source) => gl.deleteTexture(made[source].texture));
    });
    const { rows } = made[kernels.at(-1).name], data = new Float32Array(4 * ROW * rows);
    gl.readPixels(0, 0, ROW, rows, gl.RGBA, gl.FLOAT, data);
    Object.values(made).forEach(({ texture }) => gl.deleteTexture(texture));
    const block = { c: model.channels, w: model.block, h: model.block, data };
    return buildMap(model.channels, size, size, (k, i, j) => read(block, k, i, j));
  }
}
