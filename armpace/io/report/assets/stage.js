// The arm in three dimensions, with its tool's path and any obstacles.

const PATH_POINTS = [600, 12000]; // in the span: the fewest, and the most
const PATH_RATE = 60; // points a second, between those bounds
const TRAIL = 0.18; // of the span: how much of the path behind the tool is bright
const LONGEST_TRAIL = 4; // s
const FINISHES = {
  plain: [226, 232, 242],
  tool: [255, 196, 84],
  base: [112, 128, 153],
  obstacle: [150, 178, 220],
};
const ACCENTS = [
  [91, 149, 255],
  [255, 154, 69],
  [53, 204, 144],
  [242, 114, 192],
  [166, 140, 255],
  [60, 200, 230],
  [217, 191, 63],
  [163, 175, 194],
]; // the joints' colours on a dark ground
const AXES = ["#ff6b61", "#4ade80", "#6ea3ff"];
const PATH_COLOUR = "#5eead4";

const evenTimes = ([begin, end], count) => range(count + 1).map((i) => begin + ((end - begin) * i) / count);

class Stage {
  constructor(canvas) {
    Object.assign(this, { canvas, raster: new Raster(), glass: new Raster() });
    const parts = report.figure.solids.map((solid) => ({
      ...meshOf(solid),
      link: solid.link,
      colour: colourOf(solid),
    }));
    this.parts = parts.filter(({ link }) => link !== null);
    this.obstacles = parts.filter(({ link }) => link === null);
    this.survey();
    this.followPointer();
  }

  /** Find the room that the motion takes, and so the floor, the pedestal and the camera. */
  survey() {
    const { length, sketched, frames } = report.figure;
    const poses = evenTimes([0, duration], 400).map((moment) =>
      movedFrames(linkMoves(moment)).map((frame) => column(frame, 3)),
    );
    const fixtures = [...this.obstacles, ...this.parts.filter(({ link }) => link === 0)].flatMap(
      ({ points }) => points,
    );
    const lowest = (points) => extent(points.map((point) => point[2]))[0];
    const moving = poses.flat();
    const standing = sketched && !fixtures.length;
    this.floor = Math.min(0, lowest(fixtures), lowest(moving) - (standing ? 0.12 * length : 0));
    const foot = column(frames[0], 3);
    if (standing) this.parts.push(...pedestal(foot, this.floor, length));
    // A table or a wall may be far larger than the motion, and need not all be in the picture.
    const near = fixtures.filter((point) => Math.hypot(...minus(point, foot)) < length);
    // Each is padded, since links have girth.
    this.room = [...moving, ...near, [foot[0], foot[1], this.floor]].flatMap((point) =>
      [-1, 1].map((side) => point.map((value) => value + side * 0.05 * length)),
    );
    const spans = [0, 1, 2].map((axis) => extent(this.room.map((point) => point[axis])));
    const centre = spans.map(([low, high]) => (low + high) / 2);
    const radius = extent([...this.room, ...fixtures].map((point) => Math.hypot(...minus(point, centre))))[1];
    // From the side of the arm's usual reach, and from behind it if obstacles would be in the way.
    const reach = [1, 0].map((axis) => poses.reduce((sum, pose) => sum + pose.at(-1)[axis] - foot[axis], 0));
    this.camera = new Camera(centre, radius, Math.atan2(...reach) - (this.obstacles.length ? 2.1 : 1));
    this.grid = {
      centre,
      reach: 1.25 * Math.max(...spans.slice(0, 2).map(([low, high]) => (high - low) / 2), length / 2),
    };
    this.grid.step = ticks(0, this.grid.reach, 8)[1][0];
  }

  layout() {
    if (this.span !== view.span) {
      this.span = view.span;
      const count = Math.round(clamp(PATH_RATE * (view.span[1] - view.span[0]), ...PATH_POINTS));
      const toolAt = (moment) => column(toolFrame(moment), 3);
      this.times = evenTimes(view.span, count);
      this.path = this.times.map(toolAt);
      this.pathColour = `${PATH_COLOUR}${count > 3000 ? "30" : "90"}`; // a long one is a thicket
      const marks = Array.from(report.marks).filter((mark) => mark >= view.span[0] && mark <= view.span[1]);
      this.waypoints = marks.length <= 60 ? marks.map(toolAt) : [];
    }
    this.camera.fit(this.room, this.canvas.clientWidth, this.canvas.clientHeight);
    this.look();
  }

  /** Draw what stays still until the camera moves. The obstacles are glass, so that the arm shows inside. */
  look() {
    const { camera, glass } = this;
    camera.aim();
    const context = freshContext(this.canvas);
    this.drawFloor(context);
    if (this.obstacles.length) {
      glass.begin(camera.width, camera.height);
      for (const obstacle of this.obstacles) glass.draw(obstacle, IDENTITY, camera, obstacle.colour);
      glass.paint(context, camera.width, camera.height, 0.3);
    }
    for (const edge of this.obstacles.flatMap(({ edges }) => edges)) this.line(context, edge, "#a9c3ea55", 1);
    this.line(
      context,
      this.path.map(([x, y]) => [x, y, this.floor]),
      "#00000028",
      2,
    );
    this.line(context, this.path, this.pathColour, 1.3);
    this.seenPath = this.path.map((point) => camera.project(point));
    for (const point of this.waypoints) this.spot(context, point, 3.2, "#0e1521", PATH_COLOUR);
    const { width, height } = this.canvas;
    this.backdrop = element("canvas", { width, height });
    if (width && height) this.backdrop.getContext("2d").drawImage(this.canvas, 0, 0);
  }

  draw() {
    const { camera, raster } = this;
    if (!this.backdrop.width || !this.backdrop.height) return;
    const context = freshContext(this.canvas);
    const moves = linkMoves(view.time);
    const frames = movedFrames(moves);
    context.drawImage(this.backdrop, 0, 0, camera.width, camera.height);
    const shadow = frames.map((frame) => [frame[0][3], frame[1][3], this.floor]);
    const girth = 0.07 * report.figure.length * camera.focus * camera.zoom * camera.project(shadow[0])[2];
    for (const spread of [0.5, 0.8, 1.1]) this.line(context, shadow, "#0000001c", spread * girth);
    raster.begin(camera.width, camera.height);
    for (const part of this.parts) raster.draw(part, moves[part.link], camera, part.colour);
    raster.paint(context, camera.width, camera.height);
    this.drawPathInFront(context);
    this.drawTrail(context, column(frames.at(-1), 3));
    this.drawTool(context, frames.at(-1));
  }

  /** A grid that fades with distance, and the base's x and y axes. */
  drawFloor(context) {
    const { centre, reach, step } = this.grid;
    const count = Math.ceil(reach / step);
    const [x0, y0] = centre.map((value) => Math.round(value / step));
    for (let i = -count; i <= count; i++) {
      for (let k = -count; k <= count; k++) {
        const corner = (across, along) => [(x0 + i + across) * step, (y0 + k + along) * step, this.floor];
        context.globalAlpha = 0.34 * Math.max(1 - (Math.hypot(i + 0.5, k + 0.5) / count) ** 2, 0);
        this.line(context, [corner(1, 0), corner(0, 0), corner(0, 1)], "#7f9cc9", 0.8);
      }
    }
    context.globalAlpha = 0.75;
    [
      [1, 0],
      [0, 1],
    ].forEach((direction, axis) => {
      const along = (length) => [
        ...direction.map((part) => part * length * report.figure.length),
        this.floor,
      ];
      this.line(context, [along(0), along(0.25)], AXES[axis], 1.2);
      Object.assign(context, { fillStyle: AXES[axis], textAlign: "center" });
      context.fillText("xy"[axis], ...this.camera.project(along(0.28)).slice(0, 2));
    });
    context.globalAlpha = 1;
  }

  /** The backdrop has the whole path. This draws again the parts that the arm has wrongly covered. */
  drawPathInFront(context) {
    Object.assign(context, { strokeStyle: this.pathColour, lineWidth: 1.3 }).beginPath();
    this.seenPath.forEach((point, i) => {
      const arm = this.raster.nearnessAt(point);
      if (!arm || arm > point[2]) return;
      const [before, after] = [this.seenPath[i - 1] ?? point, this.seenPath[i + 1] ?? point];
      context.moveTo(before[0], before[1]);
      for (const [x, y] of [point, after]) context.lineTo(x, y);
    });
    context.stroke();
  }

  drawTrail(context, tip) {
    const seconds = Math.min(TRAIL * (view.span[1] - view.span[0]), LONGEST_TRAIL);
    const [first, last] = [view.time - seconds, view.time].map((moment) => indexAt(this.times, moment));
    const points = [...this.path.slice(first, last + 1), tip];
    for (let i = 1; i < points.length; i++) {
      const seen = this.camera.project(points[i]);
      if (this.raster.nearnessAt(seen) > seen[2]) continue;
      context.globalAlpha = i / points.length;
      this.line(context, [points[i - 1], points[i]], PATH_COLOUR, 1.3 + (1.9 * i) / points.length);
    }
    context.globalAlpha = 1;
  }

  drawTool(context, frame) {
    const origin = column(frame, 3);
    AXES.forEach((colour, axis) => {
      const end = placed(
        frame,
        column(IDENTITY, axis).map((part) => 0.07 * report.figure.length * part),
      );
      this.line(context, [origin, end], colour, 2);
    });
    this.spot(context, origin, 3, "#fff", "#0e1521");
  }

  line(context, points, strokeStyle, lineWidth) {
    Object.assign(context, { strokeStyle, lineWidth, lineCap: "round" }).beginPath();
    for (const [x, y] of points.map((point) => this.camera.project(point))) context.lineTo(x, y);
    context.stroke();
  }

  spot(context, point, radius, fillStyle, strokeStyle) {
    const [x, y] = this.camera.project(point);
    Object.assign(context, { fillStyle, strokeStyle, lineWidth: 1.4 }).beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  }

  followPointer() {
    const { canvas, camera } = this;
    const change = (changes) => {
      Object.assign(camera, changes);
      this.look();
      this.draw();
    };
    let last = null;
    canvas.onpointerdown = (event) => {
      last = event;
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onlostpointercapture = () => (last = null);
    canvas.onpointermove = (event) => {
      if (!last) return;
      const [across, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      last = event;
      change({
        azimuth: camera.azimuth - across / 130,
        elevation: clamp(camera.elevation + down / 130, -0.4, Math.PI / 2),
      });
    };
    canvas.ondblclick = () => change(camera.home);
    canvas.addEventListener(
      "wheel",
      (event) => {
        if (!event.ctrlKey) return;
        event.preventDefault();
        change({ zoom: clamp(camera.zoom * Math.exp(-clamp(event.deltaY, -40, 40) / 250), 0.3, 8) });
      },
      { passive: false },
    );
  }
}

function colourOf({ link, finish }) {
  if (finish === "accent") return ACCENTS[(link - 1) % ACCENTS.length];
  return FINISHES[link === null ? "obstacle" : link === 0 ? "base" : finish];
}

/** A column and a foot under a sketched arm, which would otherwise hang in the air. */
function pedestal([x, y, z], floor, length) {
  return [
    [0.05 * length, z - floor],
    [0.11 * length, 0.02 * length],
  ].map(([radius, height]) => {
    const placement = [
      [1, 0, 0, x],
      [0, 1, 0, y],
      [0, 0, 1, floor + height / 2],
    ];
    return {
      ...meshOf({ form: "cylinder", radius, length: height, placement }),
      link: 0,
      colour: FINISHES.base,
    };
  });
}

function showMoment() {
  const leader = leaderOf(traces.leader[0][indexAt(time, view.time)]);
  find("#now").replaceChildren(
    leader ? keyed("span", limitColour(leader.limit), leaderName(leader), "square") : "",
  );
  const place = column(toolFrame(view.time), 3).map(
    (value, axis) => `${"xyz"[axis]} ${fixed(value, 3).padStart(6, "\u2007")} m`,
  );
  find("#tool").textContent = place.join("\n");
}

function addStage() {
  if (!report.figure) {
    const textContent =
      "No 3D view: only the limits of this arm are known. Describe it by a URDF file or a DH table.";
    return Object.assign(find("#scene"), { className: "empty", textContent });
  }
  const stage = new Stage(find("#scene canvas"));
  const sketch = report.figure.sketched ? " · links sketched" : "";
  find("#scene-hint").textContent =
    `Drag turns, Ctrl-scroll zooms · grid ${stage.grid.step.toPrecision(1)} m${sketch}`;
  onLayout.push(() => stage.layout());
  onTime.push(() => stage.draw(), showMoment);
}
