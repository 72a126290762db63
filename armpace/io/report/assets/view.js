// What the reader has chosen to see, and who must be told when that changes.

const view = {
  time: 0,
  playing: false,
  hovering: false, // the pointer is on a chart and holds the time there
  span: [0, duration],
  joint: null, // the only one shown
  units: "fraction", // or "rad" or "deg"
};

const SHORTEST_SPAN = 1e-6; // of the duration
const onTime = [];
const onLayout = [];

function setTime(moment) {
  view.time = clamp(moment, 0, duration);
  for (const listener of onTime) listener();
}

/** Change anything but the time, and draw all again. */
function setView(changes = {}) {
  Object.assign(view, changes);
  for (const listener of onLayout) listener();
  setTime(view.time);
}

function setSpan(begin, end) {
  const width = clamp(end - begin, SHORTEST_SPAN * duration, duration);
  const from = clamp(begin, 0, duration - width);
  setView({ span: [from, from + width], time: clamp(view.time, from, from + width) });
}

/** The first and last row that reach into the span. */
function rowsInSpan() {
  return [indexAt(time, view.span[0]), Math.min(indexAt(time, view.span[1]) + 1, time.length - 1)];
}

/** A unit as the reader wants it, and the factor that converts to it. */
function shownUnit(unit) {
  return view.units === "deg" && unit.startsWith("rad")
    ? [unit.replace("rad", "deg"), 180 / Math.PI]
    : [unit, 1];
}
