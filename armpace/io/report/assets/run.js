// A run's rounds of planning: the time that search was allowed, the time that it took, and what was cut.

const RUN_HEIGHT = 96; // px
const SHORTEST_SHOWN = 1e-4; // s, the foot of the logarithmic axis
const WIDEST_BAR = 44; // px
const MOST_LISTED = 100; // rounds in the table
const GRADE_COLOURS = { complete: "accent", trimmed: "jerk", dropped: "warning", failed: "joint-4", late: "limit" };
const GRADE_WORDS = { complete: "used", trimmed: "phase trimmed", dropped: "phase dropped", failed: "actor failed", late: "late" };

const milliseconds = (seconds) => (Number.isNaN(seconds) ? "–" : `${fixed(1000 * seconds, seconds < 0.1 ? 1 : 0)} ms`);
const decades = (seconds) => Math.log10(Math.max(seconds, 1.15 * SHORTEST_SHOWN));

const rounds = Array.from(report.run?.rounds.time ?? [], (moment, i) => {
  const { seconds, labels, grades, accounts } = report.run.rounds;
  const [budget, used, slack] = seconds.map((values) => values[i]);
  const [waypoint, grade, account] = labels.map((values) => values[i]);
  return { moment, budget, used, slack, grade: grades[grade], account: accounts[account], name: waypoint < 0 ? "–" : `${waypoint}` };
});

/** Each round has a slot. Where slots are narrower than a pixel, the troubled ones are drawn last. */
function drawRounds(plot, shown) {
  const top = Math.max(Math.ceil(extent(shown.flatMap(({ budget, used, slack }) => [budget, used, slack]).map(decades))[1]), -2);
  const foot = Math.log10(SHORTEST_SHOWN);
  plot.begin([0, shown.length], [foot, top]);
  const slot = plot.x(1) - plot.x(0);
  const every = Math.ceil(44 / slot);
  plot.verticalAxis(range(top - foot + 1).map((i) => [foot + i, foot + i < 0 ? `${10 ** (foot + i + 3)} ms` : `${10 ** (foot + i)} s`]));
  plot.label("waypoint", MARGIN.left - 3, plot.bottom + 13, "right");
  const bar = (i, seconds, share, colour) => {
    const [width, y] = [Math.max(share * Math.min(slot, WIDEST_BAR / 0.8), 1), plot.y(decades(seconds))];
    plot.rectangle(plot.x(i + 0.5) - width / 2, y, width, plot.bottom - y, colour);
  };
  shown.forEach(({ budget, name }, i) => {
    bar(i, budget, 0.8, "budget");
    if (i % every === every >> 1) plot.label(name, plot.x(i + 0.5), plot.bottom + 13, "center");
  });
  for (const [grade, colour] of Object.entries(GRADE_COLOURS)) {
    shown.forEach((round, i) => {
      if (round.grade !== grade) return;
      bar(i, round.used, 0.44, colour);
      // A dropped phase takes no time, so its bar alone would not show it.
      if (grade !== "complete") plot.rectangle(plot.x(i + 0.5) - 2.5, 0, 5, 5, colour);
    });
  }
  const width = clamp(0.8 * slot, 1, WIDEST_BAR);
  shown.forEach(({ slack }, i) => slack >= 0 && plot.rectangle(plot.x(i + 0.5) - width / 2, plot.y(decades(slack)) - 1, width, 2, "text"));
}

function listRounds(table, shown) {
  const row = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
  const rows = shown.slice(0, MOST_LISTED).map(({ name, moment, budget, used, slack, account }) =>
    row("td", [name, `${fixed(moment, 2)} s`, ...[budget, used, slack].map(milliseconds), account]),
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
  const grades = Object.keys(GRADE_COLOURS).filter((grade) => grade === "complete" || rounds.some((round) => round.grade === grade));
  panel.legend.append(
    keyed("span", "budget", "budget", "square"),
    ...grades.map((grade) => keyed("span", GRADE_COLOURS[grade], GRADE_WORDS[grade], "square")),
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
  const { deadline_misses: misses, underruns, rounds: { trimmed, dropped } } = report.run;
  return [
    ["Phases cut", (trimmed + dropped).toLocaleString("en")],
    ["Deadline misses", `${misses ?? "–"}`, misses > 0],
    ["Underruns", `${underruns ?? "–"}`, underruns > 0],
  ];
}
