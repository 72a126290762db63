// A run's rounds of planning: the time that optimisation was allowed, the time that it took, and what was cut.

const RUN_HEIGHT = 96; // px
const SHORTEST_SHOWN = 1e-4; // s, the foot of the logarithmic axis
const WIDEST_BAR = 44; // px
const MOST_LISTED = 100; // rounds in the table
const LABEL_ROOM = 44; // px

// What became of a round, from best to worst.
const GRADES = {
  complete: { colour: "accent", words: "used" },
  trimmed: { colour: "jerk", words: "phase trimmed" },
  dropped: { colour: "warning", words: "phase dropped" },
  failed: { colour: "joint-4", words: "actor failed" },
  late: { colour: "limit", words: "late" },
};

const milliseconds = (seconds) =>
  Number.isNaN(seconds) ? "–" : `${fixed(1000 * seconds, seconds < 0.1 ? 1 : 0)} ms`;
const decades = (seconds) => Math.log10(Math.max(seconds, 1.15 * SHORTEST_SHOWN));

const rounds = Array.from(report.run?.rounds.time ?? [], (moment, i) => {
  const { seconds, labels, grades, descriptions } = report.run.rounds;
  const [budget, used, slack] = seconds.map((values) => values[i]);
  const [waypoint, grade, description] = labels.map((values) => values[i]);
  return {
    moment,
    budget,
    used,
    slack,
    grade: grades[grade],
    description: descriptions[description],
    name: waypoint < 0 ? "–" : `${waypoint}`,
  };
});

/** Rounds that would share a pixel, as one that is the worst of them in every way. */
function mergedRounds(shown, pixels) {
  const run = Math.ceil(shown.length / pixels) || 1;
  return range(Math.ceil(shown.length / run)).map((slot) => {
    const group = shown.slice(slot * run, (slot + 1) * run);
    const [budget, used, slack] = ["budget", "used", "slack"].map((key) =>
      extent(group.map((round) => round[key])),
    );
    const grade = Object.keys(GRADES).findLast((name) => group.some((round) => round.grade === name));
    const [middle, name] = [slot * run + group.length / 2, group[0].name];
    return { middle, name, grade, budget: budget[1], used: used[1], slack: slack[0] };
  });
}

function drawRounds(plot, shown) {
  const bars = mergedRounds(shown, Math.max(plot.canvas.clientWidth - MARGIN.left, 2) / 2);
  const heights = bars.flatMap(({ budget, used, slack }) => [budget, used, slack]).filter(Number.isFinite);
  const [foot, top] = [Math.log10(SHORTEST_SHOWN), Math.ceil(Math.max(...heights.map(decades), -2))];
  plot.begin([0, shown.length], [foot, top]);
  const powers = range(top - foot + 1).map((i) => foot + i);
  plot.verticalAxis(
    powers.map((power) => [power, power < 0 ? `${10 ** (power + 3)} ms` : `${10 ** power} s`]),
  );
  plot.label("waypoint", 0, plot.bottom + 13, "left");
  const slot = (plot.right - MARGIN.left) / bars.length;
  const [width, every] = [slot < 5 ? slot : Math.min(0.8 * slot, WIDEST_BAR), Math.ceil(LABEL_ROOM / slot)];
  bars.forEach(({ middle, name, grade, budget, used, slack }, i) => {
    const [x, { colour }] = [plot.x(middle), GRADES[grade]];
    const mark = (seconds, across, ink, height) => {
      const y = plot.y(decades(seconds));
      plot.rectangle(x - across / 2, y, across, height ?? plot.bottom - y, ink);
    };
    mark(budget, width, "budget");
    mark(used, slot < 5 ? width : 0.55 * width, colour);
    if (Number.isFinite(slack)) mark(slack, width, "text", 2);
    if (grade !== "complete") plot.rectangle(x - 2.5, 0, 5, 5, colour); // a dropped phase has no height
    if (i % every === every >> 1) plot.label(name, x, plot.bottom + 13, "center");
  });
}

function listRounds(table, shown) {
  const row = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
  const rows = shown
    .slice(0, MOST_LISTED)
    .map(({ name, moment, budget, used, slack, description }) =>
      row("td", [name, `${fixed(moment, 2)} s`, ...[budget, used, slack].map(milliseconds), description]),
    );
  const more = `${counted(shown.length - MOST_LISTED, "more round")}: zoom in to list them.`;
  table.replaceChildren(
    element("caption", { className: "note", hidden: shown.length <= MOST_LISTED }, more),
    element("thead", {}, row("th", ["Waypoint", "At", "Budget", "Used", "Slack", "Phases"])),
    element("tbody", {}, ...rows),
  );
}

function addRun() {
  if (!report.run) return;
  const panel = addPanel(Object.assign(find("#run"), { hidden: false }), "Planning");
  if (!rounds.length) return addNote(panel, "Nothing was planned in this run.");
  let [shown, moments] = [[], []];
  const timeOf = (x) => moments[Math.min(Math.floor(x), moments.length - 1)] ?? view.time;
  const plot = new Plot(panel, RUN_HEIGHT, { timeOf });
  const table = element("table");
  panel.caption.textContent = report.run.rounds.thinned ? "the worst of each few rounds" : "each round";
  panel.box.append(element("details", {}, element("summary", {}, "As a table"), element("div", {}, table)));
  const grades = Object.keys(GRADES).filter(
    (grade) => grade === "complete" || rounds.some((round) => round.grade === grade),
  );
  panel.legend.append(
    keyed("span", "budget", "budget", "square"),
    ...grades.map((grade) => keyed("span", GRADES[grade].colour, GRADES[grade].words, "square")),
    keyed("span", "text", "slack", "dash"),
  );
  onLayout.push(() => {
    const within = ({ moment }) => clamp(moment, 0, duration); // the first rounds come before the arm moves
    shown = rounds.filter((round) => within(round) >= view.span[0] && within(round) <= view.span[1]);
    moments = shown.map(within);
    drawRounds(plot, shown);
    listRounds(table, shown);
  });
  onTime.push(() => plot.moveCursor(moments[0] <= view.time ? indexAt(moments, view.time) + 1 : 0));
}

/** The arm's own counts are missing from a log that ends early. */
function runFigures() {
  if (!report.run) return [];
  const {
    deadline_misses: misses,
    underruns,
    rounds: { trimmed, dropped },
  } = report.run;
  return [
    ["Phases cut", (trimmed + dropped).toLocaleString("en")],
    ["Deadline misses", `${misses ?? "–"}`, misses > 0],
    ["Underruns", `${underruns ?? "–"}`, underruns > 0],
  ];
}
