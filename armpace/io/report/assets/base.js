// The report's data, and small helpers for elements and numbers.

const find = (selector) => document.querySelector(selector);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const range = (count) => Array.from({ length: count }, (_, index) => index);

/** A packed array becomes a typed array, or a list of them if it has columns. */
function unpack(_key, value) {
  if (!value?.packed) return value;
  const text = atob(value.bytes);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const type = { f8: Float64Array, f4: Float32Array, i4: Int32Array, i1: Int8Array }[value.packed];
  const all = new type(bytes.buffer);
  if (value.columns === null) return all;
  const rows = all.length / value.columns;
  return range(value.columns).map((column) => all.subarray(column * rows, (column + 1) * rows));
}

const report = JSON.parse(find("#data").textContent, unpack);

/** Strings among the children become text. No script here ever parses markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** An element that shows a colour of the style sheet beside its text. */
function keyed(tag, colour, text, shape = "") {
  const made = element(tag, { className: `key ${shape}` }, text);
  made.style.setProperty("--colour", `var(--${colour})`);
  return made;
}

const styled = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const jointColour = (joint) => `joint-${joint % 8}`;
const limitColour = (limit) => limit.replace(" ", "-");
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function fixed(value, decimals) {
  const text = value.toFixed(decimals);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

/** With three or four digits, for a quantity that reaches the size given. */
function sized(value, size = Math.abs(value)) {
  if (size >= 1e6) return value.toExponential(1).replace("-", "−");
  return fixed(value, clamp(2 - Math.floor(Math.log10(size || 1)), 0, 6));
}

const percent = (fraction, decimals = 0) => `${fixed(100 * fraction, decimals)} %`;

/** The last index of a rising array whose value is at most this, or 0. */
function indexAt(values, value) {
  let low = 0;
  for (let high = values.length - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

function interpolate(xs, ys, x) {
  const i = indexAt(xs, x);
  const width = xs[i + 1] - xs[i];
  return width > 0 ? ys[i] + (ys[i + 1] - ys[i]) * clamp((x - xs[i]) / width, 0, 1) : ys[i];
}

/** The least and greatest of some values, between two indices that are both included. */
function extent(values, first = 0, last = values.length - 1) {
  let [low, high] = [Infinity, -Infinity];
  for (let i = first; i <= last; i++) {
    if (values[i] < low) low = values[i];
    if (values[i] > high) high = values[i];
  }
  return [low, high];
}

/** Size a canvas for the screen's pixels and clear it. Drawing is then in CSS pixels. */
function freshContext(canvas) {
  const ratio = devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * ratio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width / ratio, height / ratio);
  return Object.assign(context, {
    font: `11px ${styled("font")}`,
    lineJoin: "round",
    textBaseline: "middle",
  });
}
