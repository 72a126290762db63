// A panel with a heading and a canvas: its axes, lines, cursor, and what the pointer does on it.

const MARGIN = { left: 52, right: 6, top: 6, bottom: 6, axis: 20 }; // px; `axis` is the bottom under labels
const LEAST_DRAG = 5; // px; less is a click

/** Round values between two bounds, about so many, each with its label. */
function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.999 * rough);
  const first = Math.ceil(low / step - 1e-9);
  const decimals = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 9);
  return range(Math.floor(high / step + 1e-9) - first + 1)
    .map((i) => (first + i) * step)
    .map((value) => [value, step >= 1e5 && value ? sized(value, Infinity) : fixed(value, decimals)]);
}

function addPanel(parent, title) {
  const caption = element("small");
  const legend = element("div", { className: "legend" });
  const head = element("div", { className: "head" }, element("h2", {}, title, caption), legend);
  const box = element("div", { className: "panel" }, head);
  box.dataset.name = title;
  parent.append(box);
  return { box, caption, legend };
}

const addNote = (panel, text) => panel.box.appendChild(element("p", { className: "note" }, text));

class Plot {
  /** `timeOf` gives the time that a value on the horizontal axis stands for. */
  constructor(panel, height, { labelled = true, timeOf = (x) => x } = {}) {
    this.canvas = element("canvas", { role: "img", ariaLabel: `Chart: ${panel.box.dataset.name}` });
    this.cursor = element("div", { className: "cursor" });
    this.selection = element("div", { className: "selection", hidden: true });
    this.box = element("div", { className: "plot" }, this.canvas, this.cursor, this.selection);
    this.bottom = MARGIN.top + height;
    this.box.style.height = `${this.bottom + (labelled ? MARGIN.axis : MARGIN.bottom)}px`;
    Object.assign(this, { labelled, timeOf });
    panel.box.append(this.box);
    this.followPointer();
  }

  /** Clear the canvas, and set the ranges of the axes. */
  begin([left, right], [low, high]) {
    this.context = freshContext(this.canvas);
    this.right = Math.max(this.canvas.clientWidth - MARGIN.right, MARGIN.left + 1);
    this.xs = [left, right > left ? right : left + 1];
    this.ys = high > low ? [low, high] : [low - 1, low + 1];
    return this.context;
  }

  x(value) {
    return MARGIN.left + ((value - this.xs[0]) / (this.xs[1] - this.xs[0])) * (this.right - MARGIN.left);
  }

  y(value) {
    return this.bottom - ((value - this.ys[0]) / (this.ys[1] - this.ys[0])) * (this.bottom - MARGIN.top);
  }

  valueAtPixel(x) {
    const along = clamp((x - MARGIN.left) / (this.right - MARGIN.left), 0, 1);
    return this.xs[0] + along * (this.xs[1] - this.xs[0]);
  }

  /** Text, cut short to fit a width. It is never read as markup. */
  label(text, x, y, align, colour = "muted", width = Infinity) {
    const { context } = this;
    let shown = text.slice(0, 80);
    while (shown.length > 1 && context.measureText(shown).width > width) shown = `${shown.slice(0, -2)}…`;
    Object.assign(context, { fillStyle: colour.startsWith("#") ? colour : styled(colour), textAlign: align });
    context.fillText(shown, x, y);
  }

  rectangle(x, y, width, height, colour, opacity = 1) {
    Object.assign(this.context, { fillStyle: styled(colour), globalAlpha: opacity });
    this.context.fillRect(x, y, width, height);
    this.context.globalAlpha = 1;
  }

  horizontalAxis(unit, marks = ticks(...this.xs, Math.max((this.right - MARGIN.left) / 80, 2))) {
    for (const [value, text] of marks) {
      const x = Math.round(this.x(value));
      this.rectangle(x, MARGIN.top, 1, this.bottom - MARGIN.top, "grid");
      if (this.labelled && x < this.right - 10) this.label(text, x, this.bottom + 12, "center");
    }
    if (this.labelled) this.label(unit, MARGIN.left - 16, this.bottom + 12, "right");
  }

  verticalAxis(marks = ticks(...this.ys, (this.bottom - MARGIN.top) / 26)) {
    for (const [value, text] of marks) {
      const y = Math.round(this.y(value));
      this.rectangle(MARGIN.left, y, this.right - MARGIN.left, 1, value ? "grid" : "edge");
      this.label(text, MARGIN.left - 7, y, "right");
    }
  }

  /** The path through some rows. Those that share a pixel's width give their extremes, so no peak is lost. */
  trace(xs, ys, [first, last], scale = 1) {
    const path = new Path2D();
    for (let row = first; row <= last;) {
      const [begin, x] = [row, this.x(xs[row])];
      const edge = xs[row] + (this.xs[1] - this.xs[0]) / (this.right - MARGIN.left) / devicePixelRatio;
      do row++;
      while (row <= last && xs[row] < edge);
      const values = row - begin > 1 ? [ys[begin], ...extent(ys, begin, row - 1), ys[row - 1]] : [ys[begin]];
      for (const value of values) path.lineTo(x, this.y(scale * value));
    }
    return path;
  }

  level(value) {
    const path = new Path2D();
    for (const x of [MARGIN.left, this.right]) path.lineTo(x, this.y(value));
    return path;
  }

  /** Draw a path within the axes: as a line, or filled to the level `fillTo`. */
  draw(path, colour, { width = 1.4, dash = [], opacity = 1, fillTo = null } = {}) {
    const { context } = this;
    context.save();
    context.beginPath();
    context.rect(MARGIN.left, MARGIN.top - 1, this.right - MARGIN.left + 1, this.bottom - MARGIN.top + 2);
    context.clip();
    const style = styled(colour);
    Object.assign(context, { strokeStyle: style, fillStyle: style, lineWidth: width, globalAlpha: opacity });
    context.setLineDash(dash);
    if (fillTo === null) {
      context.stroke(path);
    } else {
      const area = new Path2D(path);
      for (const x of [this.right, MARGIN.left]) area.lineTo(x, this.y(fillTo));
      context.fill(area);
    }
    context.restore();
  }

  /** A line at x, or a dot if there is a y. */
  moveCursor(x, y = null) {
    const { cursor } = this;
    cursor.hidden = !(x >= this.xs[0] && x <= this.xs[1]);
    cursor.classList.toggle("dot", y !== null);
    cursor.style.height = y === null ? `${this.bottom - MARGIN.top}px` : "";
    cursor.style.transform = `translate(${this.x(x)}px, ${y === null ? MARGIN.top : this.y(y)}px)`;
  }

  /** Pointing shows a moment, a click stays there, a drag zooms in, and a double click zooms out. */
  followPointer() {
    const { box, selection } = this;
    const pixel = (event) => event.clientX - box.getBoundingClientRect().left;
    const timeAt = (x) => this.timeOf(this.valueAtPixel(x));
    let pressed = null;
    box.onpointerdown = (event) => {
      if (event.button !== 0) return;
      pressed = pixel(event);
      box.setPointerCapture(event.pointerId);
    };
    box.onpointermove = (event) => {
      const x = pixel(event);
      selection.hidden = pressed === null;
      Object.assign(selection.style, {
        left: `${Math.min(x, pressed)}px`,
        width: `${Math.abs(x - pressed)}px`,
      });
      if (!view.playing && !view.hovering) return;
      view.hovering = true;
      setTime(timeAt(x));
    };
    box.onpointerup = (event) => {
      if (pressed === null) return;
      const [from, to] = [Math.min(pressed, pixel(event)), Math.max(pressed, pixel(event))];
      if (to - from >= LEAST_DRAG) setSpan(timeAt(from), timeAt(to));
      else setView({ time: timeAt(to), playing: false, hovering: false });
    };
    box.onlostpointercapture = () => {
      pressed = null;
      selection.hidden = true;
    };
    box.onpointerleave = () => (view.hovering = false);
    box.ondblclick = () => setSpan(0, duration);
    box.addEventListener("wheel", (event) => this.wheel(event, timeAt(pixel(event))), { passive: false });
  }

  /** With Ctrl, which a pinch also sends, it zooms. Sideways, it pans. Otherwise the page scrolls. */
  wheel(event, pivot) {
    const [begin, end] = view.span;
    if (event.ctrlKey) {
      const factor = Math.exp(clamp(event.deltaY, -40, 40) / 150);
      setSpan(pivot + (begin - pivot) * factor, pivot + (end - pivot) * factor);
    } else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      const shift = ((end - begin) * event.deltaX) / (this.right - MARGIN.left);
      setSpan(begin + shift, end + shift);
    } else {
      return;
    }
    event.preventDefault();
  }
}

/** The axis of time, with a notch at each waypoint while they can be told apart. */
function drawTimeAxis(plot) {
  plot.horizontalAxis("s");
  const marks = report.marks.filter((mark) => mark >= view.span[0] && mark <= view.span[1]);
  if (marks.length > (plot.right - MARGIN.left) / 8) return;
  for (const mark of marks) {
    plot.rectangle(Math.round(plot.x(mark)), MARGIN.top, 1, plot.bottom - MARGIN.top + 3, "muted", 0.3);
  }
}
