// Each quantity over time, against its limits.

const CHART_HEIGHT = 84; // px
const LIMIT_LINE = { width: 1, dash: [4, 3] };
const SHARE_TICKS = [
  [-1, "−100 %"],
  [0, "0"],
  [1, "100 %"],
];

const isShown = ({ joint }) => joint === null || view.joint === null || joint === view.joint;
const curveColour = ({ joint }) => (joint === null ? "text" : jointColour(joint));

function padded([low, high]) {
  const room = 0.07 * (high - low);
  return [low === 0 ? 0 : low - room, high + room];
}

/** Joints have different limits, so fractions of them put all on one scale. */
function drawFractions(plot, curves, rows) {
  const reach = Math.max(1, ...curves.flatMap(({ fractions }) => extent(fractions, ...rows)).map(Math.abs));
  plot.begin(view.span, padded([-reach, reach]));
  drawTimeAxis(plot);
  plot.verticalAxis(reach < 3 ? SHARE_TICKS : ticks(...plot.ys, 5).map(([y]) => [y, percent(y)]));
  for (const bound of [-1, 1]) plot.draw(plot.level(bound), "limit", LIMIT_LINE);
  for (const shown of curves.filter(({ forwardOnly }) => forwardOnly))
    plot.draw(plot.level(0), curves.length > 1 ? curveColour(shown) : "limit", LIMIT_LINE);
  for (const shown of curves) plot.draw(plot.trace(time, shown.fractions, rows), curveColour(shown));
}

function drawValues(plot, quantity, curves, rows) {
  const scaleOf = (shown) => shownUnit(unitOf(quantity, shown))[1];
  const reached = curves.flatMap((shown) =>
    [shown.values, ...shown.bounds]
      .flatMap((part) => (part.length ? extent(part, ...rows) : part))
      .map((value) => value * scaleOf(shown)),
  );
  plot.begin(view.span, padded(extent([0, ...reached])));
  drawTimeAxis(plot);
  plot.verticalAxis();
  for (const shown of curves) {
    const [scale, colour] = [scaleOf(shown), curveColour(shown)];
    for (const bound of shown.bounds) {
      const path = bound.length ? plot.trace(time, bound, rows, scale) : plot.level(scale * bound);
      plot.draw(path, curves.length > 1 ? colour : "limit", LIMIT_LINE);
    }
    const path = plot.trace(time, shown.values, rows, scale);
    if (shown.joint === null) plot.draw(path, colour, { fillTo: 0, opacity: 0.07 });
    plot.draw(path, colour);
  }
}

/** The values at the cursor. Returns what updates them. */
function fillReadout(legend, quantity, curves) {
  const entries = curves.map((shown) => {
    const scale = shownUnit(unitOf(quantity, shown))[1];
    const cell = Object.assign(keyed("span", curveColour(shown), ""), {
      title: report.joints[shown.joint] ?? "",
    });
    return {
      cell,
      scale,
      values: shown.values,
      size: scale * Math.max(...extent(shown.values).map(Math.abs)),
    };
  });
  const largest = Math.max(...entries.map(({ size }) => size));
  legend.replaceChildren(...entries.map(({ cell }) => cell));
  return () => {
    for (const { cell, scale, values } of entries)
      cell.textContent = sized(scale * valueAt(values, view.time), largest);
  };
}

function addChart(quantity, labelled) {
  const panel = addPanel(find("#charts"), capitalised(quantity.name));
  if (!quantity.curves.length) return addNote(panel, quantity.absent);
  panel.legend.classList.add("readout");
  const plot = new Plot(panel, CHART_HEIGHT, { labelled });
  let updateReadout;
  onLayout.push(() => {
    const curves = quantity.curves.filter(isShown);
    const units = new Set(curves.map((shown) => shownUnit(unitOf(quantity, shown))[0]));
    const free = curves.every(({ joint, bounds }) => joint !== null && !bounds.length);
    const asFractions = view.units === "fraction" && curves.every(({ fractions }) => fractions);
    const unit = [...units].join(", ");
    panel.caption.textContent = asFractions ? "fraction of limit" : `${unit}${free ? " · no limit" : ""}`;
    if (asFractions) drawFractions(plot, curves, rowsInSpan());
    else drawValues(plot, quantity, curves, rowsInSpan());
    updateReadout = fillReadout(panel.legend, quantity, curves);
    panel.legend.append(element("span", { className: "unit" }, unit));
  });
  onTime.push(() => {
    plot.moveCursor(view.time);
    updateReadout();
  });
}

function addCharts() {
  const [first, last] = [armQuantities.slice(0, -1), armQuantities.slice(-1)]; // a simulation's errors lead
  const all = [...first, ...jointQuantities, ...last];
  const lowest = all.findLast(({ curves }) => curves.length);
  for (const quantity of all) addChart(quantity, quantity === lowest);
}
