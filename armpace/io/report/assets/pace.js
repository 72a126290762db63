// Which joint and limit sets the pace: a band that names the leader, over a lane for each joint.

const BAND = 20; // px
const LANE = 13;
const LANE_GAP = 2;

/** Runs of neighbouring pixels with the same key, each as [left, right, key]. */
function pixelRuns(plot, keyAt) {
  const runs = [];
  const step = 1 / devicePixelRatio;
  for (let x = MARGIN.left; x < plot.right; x += step) {
    const key = keyAt(indexAt(time, plot.valueAtPixel(x)), indexAt(time, plot.valueAtPixel(x + step)));
    if (runs.at(-1)?.[2] === key) runs.at(-1)[1] = x + step;
    else runs.push([x, x + step, key]);
  }
  return runs;
}

/** Of some rows, the leader that lasts longest. */
function mainLeader(first, last) {
  const held = new Map();
  for (let row = first; row <= last; row++) {
    const code = traces.leader[0][row];
    held.set(code, (held.get(code) ?? 0) + (time[row + 1] ?? duration) - time[row]);
  }
  return [...held].reduce((best, entry) => (entry[1] > best[1] ? entry : best))[0];
}

function drawBand(plot) {
  plot.label("leader", MARGIN.left - 7, MARGIN.top + BAND / 2, "right", "text");
  plot.rectangle(MARGIN.left, MARGIN.top, plot.right - MARGIN.left, BAND, "grid");
  for (const [left, right, code] of pixelRuns(plot, mainLeader)) {
    const leader = leaderOf(code);
    if (!leader) continue;
    const width = right - left;
    plot.rectangle(left, MARGIN.top, width - (width > 6), BAND, limitColour(leader.limit));
    const fits = (text) => plot.context.measureText(text).width < width - 5;
    const text = [leaderName(leader), laneName(leader.lane), shortName(leader.lane)].find(fits);
    const ink = leader.limit === "jerk" ? "#2b1d00" : "#fff";
    if (text) plot.label(text, left + width / 2, MARGIN.top + BAND / 2 + 0.5, "center", ink);
  }
}

/** A lane's name where there is no room for a long one. */
const shortName = (lane) => (laneName(lane).length <= 6 ? laneName(lane) : `j${lane + 1}`);

/** Its height is the use of the nearest limit, and its colour is strong where that is reached. */
function drawLane(plot, lane) {
  const floor = MARGIN.top + BAND + 4 + (lane + 1) * (LANE + LANE_GAP);
  const [uses, nearest] = [traces.use[lane], traces.nearest[lane]];
  const step = 1 / devicePixelRatio;
  const colours = report.pace.limits.map((limit) => styled(limitColour(limit)));
  plot.label(shortName(lane), MARGIN.left - 7, floor - LANE / 2, "right", "muted", MARGIN.left - 7);
  for (let x = MARGIN.left; x < plot.right; x += step) {
    let peak = indexAt(time, plot.valueAtPixel(x));
    const last = indexAt(time, plot.valueAtPixel(x + step));
    for (let row = peak; row <= last; row++) if (uses[row] > uses[peak]) peak = row;
    const height = LANE * Math.min(uses[peak], 1);
    const globalAlpha = uses[peak] >= report.pace.reached ? 1 : 0.22;
    Object.assign(plot.context, { fillStyle: colours[nearest[peak]], globalAlpha });
    plot.context.fillRect(x, floor - height, step, height);
  }
  plot.context.globalAlpha = 1;
}

/** The fraction of the time for which some limit leads, of those that a test accepts. */
function shareLed(accepts) {
  const led = report.pace.leading.filter(([code]) => code >= 0 && accepts(leaderOf(code)));
  return led.reduce((sum, [, seconds]) => sum + seconds, 0) / (duration || 1);
}

function addPace() {
  const panel = addPanel(find("#pace"), "What sets the pace");
  const plot = new Plot(panel, BAND + 4 + lanes.length * (LANE + LANE_GAP));
  const drawn = new Set(traces.nearest.flatMap((codes) => [...new Set(codes)]));
  report.pace.limits.forEach((limit, index) => {
    const text = `${limit} ${percent(shareLed((leader) => leader.limit === limit))}`;
    const title = `The fraction of the time for which a limit on ${limit} leads`;
    if (drawn.has(index))
      panel.legend.append(Object.assign(keyed("span", limitColour(limit), text, "square"), { title }));
  });
  onLayout.push(() => {
    plot.begin(view.span, [0, 1]);
    drawTimeAxis(plot);
    drawBand(plot);
    for (const lane of lanes) drawLane(plot, lane);
  });
  onTime.push(() => plot.moveCursor(view.time));
}
