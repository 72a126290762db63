// The words of the page: its heading, main figures, warnings, and the table of peaks.

const peaks = jointQuantities.map((quantity) => quantity.curves.map(peakOf));
const when = (peak) => (report.thinned ? `near ${fixed(peak.time, 2)} s` : `at ${fixed(peak.time, 3)} s`);

function addFigure([name, value, bad = false]) {
  find("#figures").append(
    element("div", {}, element("dt", {}, name), element("dd", { className: bad ? "over" : "" }, value)),
  );
}

/** How a curve passes its limit, with how badly; or null. One that is bounded on one side has no fraction. */
function breachOf(quantity, shown) {
  const what = shown.joint === null ? quantity.name : `${report.joints[shown.joint]} ${quantity.name}`;
  const peak = peakOf(shown);
  if (shown.forwardOnly && peak.negative && peak.use >= OVER)
    return [peak.use, `${report.joints[shown.joint]} may only go forward, and goes backwards ${when(peak)}`];
  if (peak)
    return peak.use >= OVER ? [peak.use, `${what} reaches ${percent(peak.use, 1)} ${when(peak)}`] : null;
  const [least, most] = extent(shown.values);
  const slack = (bound) => (OVER - 1) * Math.max(Math.abs(bound), 0.01);
  const under = shown.low !== null && least < shown.low - slack(shown.low);
  const over = shown.high !== null && most > shown.high + slack(shown.high);
  return under || over ? [OVER, `${what} passes its bound`] : null;
}

/** In words, worst first. */
function breaches() {
  const quantities = [...jointQuantities, ...armQuantities];
  const found = quantities.flatMap((quantity) => quantity.curves.map((shown) => breachOf(quantity, shown)));
  return found
    .filter(Boolean)
    .sort(([a], [b]) => b - a)
    .map(([, text]) => text);
}

function warnings() {
  const [worst, ...others] = breaches();
  return [
    worst && `Past a limit: ${worst}${others.length ? `, and ${counted(others.length, "other limit")} too` : ""}.`,
    report.simulation?.finished === false && "The simulation did not finish: the arm stalled or ran away.",
    report.run?.warning,
  ].filter(Boolean);
}

function mainFigures() {
  const { simulation } = report;
  const highest = Math.max(...traces.use.map((uses) => extent(uses)[1]));
  const peak = ["Peak use", percent(highest, 1), highest >= OVER];
  if (simulation) {
    return [
      ["Duration", `${fixed(simulation.duration, 3)} s`],
      ["Path error", `${sized(1000 * extent(traces.path_error[0])[1])} mrad`],
      ["Tool error", `${sized(1000 * simulation.tool_error)} mm`],
      ["Time saturated", percent(simulation.saturation, 1)],
      peak,
    ];
  }
  return [
    ["Duration", `${fixed(duration, 3)} s`],
    ["Waypoints", (report.run?.waypoints_reached ?? report.waypoints).toLocaleString("en")],
    ["Time at a limit", percent(shareLed(() => true))],
    peak,
    ...runFigures(),
  ];
}

function subtitle() {
  const masses = [...new Set([report.payloads[0], report.payloads.at(-1)])];
  return [
    report.title && report.robot,
    counted(joints.length, "joint"),
    masses.at(-1) > 0 && `payload ${masses.map((mass) => Number(mass.toPrecision(4))).join(" to ")} kg`,
    report.simulation
      ? "simulated under torque control"
      : `${counted(report.pieces, "piece")} of constant jerk`,
    report.run && "a run, as the arm accepted it",
  ]
    .filter(Boolean)
    .join(" · ");
}

/** A click goes to the peak, with its joint alone in the charts. */
function peakCell(peak, joint) {
  if (!peak) return element("td", { title: "No limit" }, "–");
  const className = peak.use >= OVER ? "over" : peak.use >= report.pace.reached ? "reached" : "";
  const title = `${capitalised(when(peak))}. Click to go there.`;
  const button = element("button", { type: "button", className, title }, percent(peak.use, 1));
  button.style.setProperty("--use", `${100 * peak.use}%`);
  button.style.setProperty("--colour", `var(--${jointColour(joint)})`);
  button.onclick = () => setView({ time: peak.time, span: [0, duration], playing: false, joint });
  return element("td", {}, button);
}

function addSummary() {
  const heading = report.title || report.robot;
  document.title = `${heading} · armpace`;
  find("h1").textContent = heading;
  find("#subtitle").textContent = subtitle();
  mainFigures().forEach(addFigure);
  const textContent = warnings().join(" ");
  Object.assign(find("#alert"), { textContent, hidden: !textContent });

  const headings = ["Joint", ...jointQuantities.map(({ name }) => capitalised(name))];
  const rows = joints.map((joint) => {
    const name = Object.assign(keyed("th", jointColour(joint), numberedName(joint)), {
      title: report.joints[joint],
    });
    return element("tr", {}, name, ...peaks.map((column) => peakCell(column[joint], joint)));
  });
  find("#peaks table").append(
    element("thead", {}, element("tr", {}, ...headings.map((text) => element("th", {}, text)))),
    element("tbody", {}, ...rows),
  );

  find("footer").textContent = [
    "On a chart: click to go to a moment, drag to zoom in, double-click to zoom out. Space plays and pauses.",
    "A position's use is 0 % in the middle of its range.",
    report.limits.velocity_min.includes(0)
      ? "A joint that may only go forward uses 0 % of its velocity at rest, and over 100 % if it goes backwards."
      : "",
    `A limit sets the pace from ${percent(report.pace.reached)} of it; the legend gives its fraction of the time.`,
    report.marks.length ? "Grey rules mark waypoints." : "",
    report.run ? "Budget is the time that optimisation was allowed; slack is how early the arm had the plan." : "",
    report.thinned
      ? "This motion is long, so each stretch of it is drawn by its least and greatest values."
      : "",
    `Made by armpace ${report.version}.`,
  ].join(" ");
}

/** With the short name that the lanes use, if that is another. */
function numberedName(joint) {
  return shortName(joint) === laneName(joint) ? laneName(joint) : `${shortName(joint)} ${laneName(joint)}`;
}
