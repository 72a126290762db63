// The phase plane: speed along the path against distance along it, under the maximum velocity curves.

const PHASE_HEIGHT = 190; // px
const PHASE_HEADROOM = 1.5; // times the top speed

function addPhasePlane() {
  const curves = report.max_velocity;
  if (!curves) return;
  const [distance, speed] = [traces.distance[0], traces.path_speed[0]];
  const stations = curves.time.map((moment) => valueAt(distance, moment));
  const panel = addPanel(Object.assign(find("#phase"), { hidden: false }), "Phase plane");
  const unit = () => (report.prismatic.includes(true) ? ["SI", 1] : shownUnit("rad"));
  const plot = new Plot(panel, PHASE_HEIGHT, { timeOf: (x) => interpolate(distance, time, x / unit()[1]) });
  const torque = report.limits.torque.some((limit) => limit !== null) || traces.torque_use;
  panel.legend.append(
    keyed("span", "text", "the motion"),
    keyed("span", "velocity", "velocity bound", "square"),
    keyed("span", "acceleration", `acceleration${torque ? " and torque" : ""} bound`, "square"),
  );
  addNote(
    panel,
    "No timing of this path can enter the shade. Limits on jerk, and the need to brake, keep it lower.",
  );
  onLayout.push(() => {
    const [[name, scale], rows] = [unit(), rowsInSpan()];
    const scaled = (values) => values.map((value) => scale * value);
    const top = PHASE_HEADROOM * scale * extent(speed, ...rows)[1];
    const speedUnit = name === "SI" ? "m/s or rad/s" : `${name}/s`;
    panel.caption.textContent = `path speed, ${speedUnit}, against distance in joint space`;
    plot.begin(
      view.span.map((moment) => scale * valueAt(distance, moment)),
      [0, top || 1],
    );
    plot.horizontalAxis(name);
    plot.verticalAxis();
    ["velocity", "acceleration"].forEach((colour, index) => {
      const path = plot.trace(scaled(stations), curves.speeds[index], [0, stations.length - 1], scale);
      plot.draw(path, colour, { fillTo: 2 * plot.ys[1], opacity: 0.13 });
      plot.draw(path, colour, { width: 1.1 });
    });
    plot.draw(plot.trace(scaled(distance), speed, rows, scale), "text", { width: 1.8 });
  });
  onTime.push(() =>
    plot.moveCursor(...[distance, speed].map((values) => unit()[1] * valueAt(values, view.time))),
  );
}
