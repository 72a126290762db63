// The motion as quantities. Each has a curve for each joint, or one for the whole arm.

const { time, traces } = report;
const duration = time.at(-1);
const joints = range(report.joints.length);
const OVER = 1.0005; // of a limit: the least use that does not round to 100.0 %

const valueAt = (values, moment) => interpolate(time, values, moment);

/**
 * A curve has `values`, and `bounds` to draw: each a number, or an array if it changes.
 * If it is bounded on both sides, `fractions` runs from -1 to 1 between them.
 */
function curve(values, low, high, joint = null) {
  const bounds = [low, high].filter((bound) => bound !== null);
  const fractions =
    bounds.length === 2 && high > low ? values.map((x) => (2 * x - low - high) / (high - low)) : null;
  return { values, low, high, bounds, fractions, joint };
}

/** Fractions are of the limit on a value's own side, as in io/rates.py, which explains a minimum of zero. */
function rateCurve(name, joint) {
  const [values, high] = [traces[name][joint], report.limits[name][joint]];
  if (high === null) return curve(values, null, null, joint);
  const low = report.limits[`${name}_min`]?.[joint] ?? -high;
  const forwardOnly = low === 0;
  const below = (x) => (forwardOnly ? x / high - (x < -report.rounding * high ? 1 : 0) : x / -low);
  const fractions = values.map((x) => (x < 0 ? below(x) : x / high));
  return { values, low, high, bounds: [low, high], fractions, joint, forwardOnly };
}

function positionCurve(name, joint) {
  return curve(
    traces[name][joint],
    report.limits.position_min[joint],
    report.limits.position_max[joint],
    joint,
  );
}

/** A motor's back-EMF makes the bounds follow its speed. */
function torqueCurve(name, joint) {
  if (!traces.torque_use || !Number.isFinite(traces.torque_high[joint][0])) return rateCurve(name, joint);
  const bounds = [traces.torque_low[joint], traces.torque_high[joint]];
  return { values: traces.torque[joint], bounds, fractions: traces.torque_use[joint], joint };
}

/** `units` are for a revolute joint, and for a prismatic one. */
function jointQuantity(name, units, makeCurve, absent) {
  return { name, units, absent, curves: traces[name] ? joints.map((joint) => makeCurve(name, joint)) : [] };
}

function armQuantity(name, unit, columns, cap = null) {
  return columns ? [{ name, units: [unit], curves: [curve(columns[0], null, cap)] }] : [];
}

const jointQuantities = [
  jointQuantity("position", ["rad", "m"], positionCurve),
  jointQuantity("velocity", ["rad/s", "m/s"], rateCurve),
  jointQuantity("acceleration", ["rad/s²", "m/s²"], rateCurve),
  jointQuantity("jerk", ["rad/s³", "m/s³"], rateCurve, "Not shown: a simulation's acceleration jumps."),
  jointQuantity("torque", ["N·m", "N"], torqueCurve, "Not shown: the robot's description gives no masses."),
];

const armQuantities = [
  ...armQuantity("distance from the path", "rad", traces.path_error),
  ...armQuantity("delay behind the plan", "s", traces.delay),
  ...armQuantity("tool speed", "m/s", traces.tool_speed, report.max_tool_speed),
];

const unitOf = (quantity, { joint }) => quantity.units[report.prismatic[joint] ? 1 : 0];

/** The greatest fraction of its limit that a curve uses, and when. Null if it has no such fraction. */
function peakOf({ fractions }) {
  if (!fractions) return null;
  let row = 0;
  for (let i = 1; i < fractions.length; i++) if (Math.abs(fractions[i]) > Math.abs(fractions[row])) row = i;
  return { use: Math.abs(fractions[row]), time: time[row], negative: fractions[row] < 0 };
}

const lanes = range(traces.use.length); // the joints, and then the tool if its speed is capped
const laneName = (lane) => report.joints[lane] ?? "tool";

/** The lane and limit that a value of the `leader` trace stands for, or null. */
function leaderOf(code) {
  return code < 0
    ? null
    : { lane: code % lanes.length, limit: report.pace.limits[Math.floor(code / lanes.length)] };
}

const leaderName = ({ lane, limit }) => (lane < joints.length ? `${laneName(lane)} ${limit}` : limit);
