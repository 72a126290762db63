// Points, frames, the arm's forward kinematics, and the camera.
// A frame is the top three rows of a 4x4 matrix.

const IDENTITY = [
  [1, 0, 0, 0],
  [0, 1, 0, 0],
  [0, 0, 1, 0],
];

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const minus = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const column = (frame, index) => [frame[0][index], frame[1][index], frame[2][index]];
const turned = (frame, vector) => [dot(frame[0], vector), dot(frame[1], vector), dot(frame[2], vector)];
const placed = (frame, point) => turned(frame, point).map((value, axis) => value + frame[axis][3]);

function normalised(vector) {
  const length = Math.hypot(...vector) || 1;
  return vector.map((value) => value / length);
}

function compose(a, b) {
  return [a[0], a[1], a[2]].map((row) =>
    [0, 1, 2, 3].map((k) => row[0] * b[0][k] + row[1] * b[1][k] + row[2] * b[2][k] + (k === 3 ? row[3] : 0)),
  );
}

function inverse(frame) {
  return [0, 1, 2].map((axis) => [...column(frame, axis), -dot(column(frame, axis), column(frame, 3))]);
}

/** How the base and each link have moved, at a moment, from where they are with all joints at zero. */
function linkMoves(moment) {
  const moves = [IDENTITY];
  for (const joint of joints) {
    const q = valueAt(traces.position[joint], moment);
    const [cos, sin, slide] = report.prismatic[joint] ? [1, 0, q] : [Math.cos(q), Math.sin(q), 0];
    const screw = [
      [cos, -sin, 0, 0],
      [sin, cos, 0, 0],
      [0, 0, 1, slide],
    ];
    const frame = report.figure.frames[joint];
    moves.push([frame, screw, inverse(frame)].reduce(compose, moves.at(-1)));
  }
  return moves;
}

/** Each joint's frame, and then the tool's. */
const movedFrames = (moves) =>
  report.figure.frames.map((frame, i) => compose(moves[i + 1] ?? moves.at(-1), frame));
const toolFrame = (moment) => compose(linkMoves(moment).at(-1), report.figure.frames.at(-1));

const CAMERA_DISTANCE = 4.5; // radii of the scene: some perspective, and nothing ever behind the eye

/** It circles a ball that holds the scene, with the base's z axis up. */
class Camera {
  constructor(centre, radius, azimuth) {
    Object.assign(this, { centre, radius, home: { azimuth, elevation: 0.38, zoom: 1 } });
    Object.assign(this, this.home);
  }

  /** Fit some points into a picture of this size, as they are seen from home. */
  fit(points, width, height) {
    const { azimuth, elevation, zoom } = this;
    Object.assign(this, this.home, { width: 0, height: 0, focus: 1, shift: [0, 0] }).aim();
    const seen = points.map((point) => this.project(point));
    const [[left, right], [top, bottom]] = [0, 1].map((axis) => extent(seen.map((point) => point[axis])));
    const focus = Math.min((0.84 * width) / (right - left), (0.78 * height) / (bottom - top));
    const shift = [(left + right) / 2, (top + bottom) / 2];
    Object.assign(this, { azimuth, elevation, zoom, width, height, focus, shift }).aim();
  }

  /** Work out `frame`, which takes the base's axes to right, up, and towards the eye. */
  aim() {
    const [flat, rise] = [Math.cos(this.elevation), Math.sin(this.elevation)];
    const back = [flat * Math.cos(this.azimuth), flat * Math.sin(this.azimuth), rise];
    const right = [-Math.sin(this.azimuth), Math.cos(this.azimuth), 0];
    this.frame = [right, cross(back, right), back].map((axis) => [...axis, -dot(axis, this.centre)]);
    this.frame[2][3] -= CAMERA_DISTANCE * this.radius;
  }

  /** Pixels across and down, and nearness: one over depth, which is linear across the picture. */
  project(point, frame = this.frame) {
    const nearness = -1 / (dot(frame[2], point) + frame[2][3]);
    const scale = this.focus * this.zoom;
    return [
      this.width / 2 + scale * ((dot(frame[0], point) + frame[0][3]) * nearness - this.shift[0]),
      this.height / 2 - scale * ((dot(frame[1], point) + frame[1][3]) * nearness + this.shift[1]),
      nearness,
    ];
  }
}
