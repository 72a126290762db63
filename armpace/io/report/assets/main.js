// Build the page. An address that ends in #t=2.5 opens it paused at that time.

addSummary();
addStage();
addPace();
addCharts();
addRun();
addPhasePlane();
addChoices();
addTransport();

const asked = Number.parseFloat(new URLSearchParams(location.hash.slice(1)).get("t"));
const still = Number.isFinite(asked) || matchMedia("(prefers-reduced-motion: reduce)").matches;
setView({ time: Number.isFinite(asked) ? asked : 0, playing: !still && duration > 0 });
animate();

addEventListener("resize", () => setView());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => setView());
