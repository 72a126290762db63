// Play, seek, and the choices of joint and units.

const LONGEST_FRAME = 0.25; // s; after a longer gap, as in a hidden tab, play goes on from where it was
const PAUSE_AT_END = 0.8; // s before play begins again

function addChoice(parent, button, isChosen, choose) {
  parent.append(Object.assign(button, { type: "button", onclick: () => setView(choose()) }));
  onLayout.push(() => button.setAttribute("aria-pressed", isChosen()));
}

function addChoices() {
  for (const joint of joints) {
    const button = keyed("button", jointColour(joint), numberedName(joint));
    button.title = "Show this joint alone, or all again";
    addChoice(
      find("#joints"),
      button,
      () => isShown({ joint }),
      () => ({ joint: view.joint === joint ? null : joint }),
    );
  }
  for (const [units, text] of [
    ["fraction", "% of limit"],
    ["rad", "rad"],
    ["deg", "deg"],
  ]) {
    addChoice(
      find("#units"),
      element("button", {}, text),
      () => view.units === units,
      () => ({ units }),
    );
  }
  find("#unzoom").onclick = () => setSpan(0, duration);
  onLayout.push(() => (find("#unzoom").hidden = view.span[0] === 0 && view.span[1] === duration));
}

function addTransport() {
  const [play, seek] = [find("#play"), find("#seek")];
  play.onclick = () => setView({ playing: !view.playing });
  seek.oninput = () => {
    const moment = view.span[0] + seek.valueAsNumber * (view.span[1] - view.span[0]);
    if (view.playing) setView({ playing: false });
    setTime(moment);
  };
  addEventListener("keydown", (event) => {
    if (event.key !== " " || event.target.closest("button, select")) return;
    event.preventDefault();
    play.click();
  });
  onLayout.push(() => {
    play.classList.toggle("playing", view.playing);
    play.setAttribute("aria-label", view.playing ? "Pause" : "Play");
  });
  onTime.push(() => {
    seek.value = (view.time - view.span[0]) / (view.span[1] - view.span[0] || 1);
    find("#clock").textContent = `${fixed(view.time, 3).padStart(fixed(duration, 3).length, "\u2007")} s`;
  });
}

/** Play the span over and over. */
function animate() {
  let [before, waited] = [performance.now(), 0];
  requestAnimationFrame(function frame(now) {
    const seconds = clamp((now - before) / 1000, 0, LONGEST_FRAME);
    const [begin, end] = view.span;
    before = now;
    requestAnimationFrame(frame);
    if (!view.playing || view.hovering) return;
    waited = view.time < end ? 0 : waited + seconds;
    if (view.time < end) setTime(clamp(view.time + seconds * find("#rate").value, begin, end));
    else if (waited > PAUSE_AT_END) setTime(begin);
  });
}
