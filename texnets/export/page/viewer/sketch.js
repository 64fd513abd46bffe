// The exported shader with its pictures: the plane at once and at any distance, without the network.

async function decodePicture(address) {
  const image = Object.assign(new Image(), { src: address });
  await new Promise((resolve, reject) => Object.assign(image, { onload: resolve, onerror: reject }));
  const { width, height } = image, canvas = Object.assign(document.createElement("canvas"), { width, height });
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.drawImage(image, 0, 0);
  return { width, height, data: new Uint8Array(context.getImageData(0, 0, width, height).data.buffer) };
}

// Gives the table, and the photograph in slabs: arrays of bytes with four channels a pixel.
async function loadPictures() {
  const area = model.size[0] * model.size[1];
  const slabs = Array.from({ length: Math.ceil(model.channels / 4) }, () => new Uint8Array(4 * area));
  let channel = 0;
  for (const { channels, address } of model.photograph) {
    const { data } = await decodePicture(address);
    for (let k = 0; k < channels; k++, channel++) {
      for (let at = 0, slab = slabs[channel >> 2]; at < area; at++) slab[4 * at + (channel & 3)] = data[4 * at + k];
    }
  }
  return { table: await decodePicture(model.table), slabs };
}

class Sketch {
  // `fragment` includes model.sketchGlsl.
  constructor(gl, { table, slabs }, fragment) {
    const anisotropy = gl.getExtension("EXT_texture_filter_anisotropic");
    const upload = (width, height, data) => {
      const texture = gl.createTexture();
      gl.bindTexture(gl.TEXTURE_2D, texture);
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA8, width, height, 0, gl.RGBA, gl.UNSIGNED_BYTE, data);
      gl.generateMipmap(gl.TEXTURE_2D);
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, model.hard ? gl.NEAREST : gl.LINEAR);
      if (anisotropy && !model.hard) gl.texParameterf(gl.TEXTURE_2D, anisotropy.TEXTURE_MAX_ANISOTROPY_EXT, 8);
      return texture;
    };
    Object.assign(this, { gl, program: compile(gl, fragment) });
    this.textures = { table: upload(table.width, table.height, table.data) };
    slabs.forEach((slab, n) => (this.textures[`slab${n}`] = upload(...model.size, slab)));
  }

  draw(seed) {
    const gl = this.gl;
    Object.entries(this.textures).forEach(([name, texture], unit) => {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(gl.TEXTURE_2D, texture);
      use(gl, this.program, { "1i": { [`endless_${name}`]: unit } });
    });
    use(gl, this.program, { "2ui": { plane_seed: [Number(seed & 0xffffffffn), Number(seed >> 32n)] } });
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }
}
