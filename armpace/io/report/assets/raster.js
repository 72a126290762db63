// Shaded triangles with a depth buffer. It is done by hand, since machines beside robots often have no WebGL.

const MOST_PIXELS = 1.6e6; // keeps a frame within a few milliseconds
const KEY_LIGHT = normalised([-0.45, 0.75, 0.55]); // in the camera's axes
const HALFWAY = normalised([KEY_LIGHT[0], KEY_LIGHT[1], KEY_LIGHT[2] + 1]);

/** Brightness for a normal in the camera's axes. Either side is lit, since meshes may face either way. */
function brightness(normal) {
  const side = normal[2] < -0.2 ? -1 : 1;
  const key = Math.max(side * dot(normal, KEY_LIGHT), 0);
  return (
    0.34 + 0.52 * key + 0.22 * Math.abs(normal[2]) + 0.2 * Math.max(side * dot(normal, HALFWAY), 0) ** 24
  );
}

class Raster {
  constructor() {
    this.canvas = element("canvas");
  }

  /** Clear it, for a picture of this size in CSS pixels. It is finer than that, which smooths edges. */
  begin(width, height) {
    this.scale = Math.min(2, Math.sqrt(MOST_PIXELS / (width * height)));
    const [across, down] = [width, height].map((size) => Math.max(Math.round(size * this.scale), 1));
    if (this.image?.width !== across || this.image.height !== down) {
      Object.assign(this.canvas, { width: across, height: down });
      this.image = new ImageData(across, down);
      this.nearness = new Float32Array(across * down);
    }
    this.image.data.fill(0);
    this.nearness.fill(0);
  }

  /** Draw a mesh that has been moved by a frame. */
  draw(mesh, move, camera, colour) {
    const frame = compose(camera.frame, move);
    const corners = mesh.points.map((point, index) => {
      const [x, y, nearness] = camera.project(point, frame);
      return [x * this.scale, y * this.scale, nearness, brightness(turned(frame, mesh.normals[index]))];
    });
    const { triangles } = mesh;
    for (let i = 0; i < triangles.length; i += 3) {
      this.triangle(corners[triangles[i]], corners[triangles[i + 1]], corners[triangles[i + 2]], colour);
    }
  }

  /** Each corner is [x, y, nearness, brightness]. The last two are planes over the picture. */
  triangle(a, b, c, [red, green, blue]) {
    if (a[1] > b[1]) [a, b] = [b, a];
    if (b[1] > c[1]) [b, c] = [c, b];
    if (a[1] > b[1]) [a, b] = [b, a];
    const { data, width, height } = this.image;
    const { nearness } = this;
    const bx = b[0] - a[0],
      by = b[1] - a[1],
      cx = c[0] - a[0],
      cy = c[1] - a[1];
    const area = bx * cy - cx * by;
    if (Math.abs(area) < 1e-6) return;
    const nearX = ((b[2] - a[2]) * cy - (c[2] - a[2]) * by) / area;
    const nearY = ((c[2] - a[2]) * bx - (b[2] - a[2]) * cx) / area;
    const lightX = ((b[3] - a[3]) * cy - (c[3] - a[3]) * by) / area;
    const lightY = ((c[3] - a[3]) * bx - (b[3] - a[3]) * cx) / area;
    for (let y = Math.max(Math.ceil(a[1]), 0); y < c[1] && y < height; y++) {
      const down = y - a[1];
      const long = a[0] + (cx * down) / cy;
      const short = y < b[1] ? a[0] + (bx * down) / by : b[0] + ((cx - bx) * (y - b[1])) / (cy - by);
      const end = Math.min(Math.max(long, short), width);
      for (let x = Math.max(Math.ceil(Math.min(long, short)), 0); x < end; x++) {
        const pixel = y * width + x;
        const near = a[2] + nearX * (x - a[0]) + nearY * down;
        if (near <= nearness[pixel]) continue;
        const light = a[3] + lightX * (x - a[0]) + lightY * down;
        nearness[pixel] = near;
        data[4 * pixel] = red * light;
        data[4 * pixel + 1] = green * light;
        data[4 * pixel + 2] = blue * light;
        data[4 * pixel + 3] = 255;
      }
    }
  }

  /** The nearness of what has been drawn at a projected point, or 0 if there is nothing. */
  nearnessAt([x, y]) {
    const [across, down] = [Math.round(x * this.scale), Math.round(y * this.scale)];
    return (across >= 0 && across < this.image.width && this.nearness[down * this.image.width + across]) || 0;
  }

  paint(context, width, height, opacity = 1) {
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
    context.globalAlpha = opacity;
    context.drawImage(this.canvas, 0, 0, width, height);
    context.globalAlpha = 1;
  }
}
