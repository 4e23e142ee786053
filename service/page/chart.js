// The estimate against the threshold or the gain in dB. Heights are powers of ten, so 1e-400 draws too.
import { svg } from "./dom.js";

const MARGIN = { left: 62, right: 14, top: 10, bottom: 42 };

function ticks(low, high, most, least = 0) {
  const rough = Math.max((high - low) / most, least), unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

const axesOf = (job) => (job.spec.gains_db ? ["Gain (dB)", "Expected value"] : ["Threshold (dB)", "Probability"]);

function pointsOf(job) {
  return job.points
    .filter((point) => (point.gain_db ?? point.threshold_db) !== null && point.log10_confidence_interval)
    .map(({ gain_db, threshold_db, log10_mean: y, log10_confidence_interval: [low, high], converged }) =>
      ({ x: gain_db ?? threshold_db, y, low, high, converged }))
    .filter(({ y, high }) => (y ?? high) !== null)
    .sort((a, b) => a.x - b.x);
}

export function drawChart(root, runs) {
  const { width, height } = root.getBoundingClientRect();
  const series = runs.map(({ job, colour }) => ({ colour, points: pointsOf(job), axes: axesOf(job) }));
  const axis = (side) => [...new Set(series.filter(({ points }) => points.length).map(({ axes }) => axes[side]))].join(" / ");
  const all = series.flatMap(({ points }) => points);
  const text = (x, y, anchor, words, more) => svg("text", { x, y, "text-anchor": anchor, ...more }, words);
  if (!all.length) {
    const words = runs.length ? "No curve to draw; see the table below." : "Run a scenario to see its curve.";
    return root.replaceChildren(text(width / 2, height / 2, "middle", words));
  }
  const xs = all.map(({ x }) => x), ys = all.flatMap(({ y, low, high }) => [y, low, high]).filter((y) => y !== null);
  const pad = (Math.max(...xs) - Math.min(...xs)) * 0.03 || 1;
  const [left, right] = [Math.min(...xs) - pad, Math.max(...xs) + pad];
  const highest = Math.max(...ys), ceiling = highest > 0 ? Infinity : 0;
  const [bottom, top] = [Math.floor(Math.min(...ys) - 0.05), Math.min(Math.ceil(highest + 0.05), ceiling)];
  const across = (x) => MARGIN.left + ((x - left) / (right - left)) * (width - MARGIN.left - MARGIN.right);
  const up = (y) => MARGIN.top + ((top - y) / (top - bottom)) * (height - MARGIN.top - MARGIN.bottom);
  const line = (x1, y1, x2, y2) => svg("line", { class: "grid", x1, y1, x2, y2 });
  const path = (points, pick) => points.map((point) => `${across(point.x)},${up(pick(point))}`).join(" ");

  const mark = ({ x, y, high, converged }) => y === null
    ? svg("path", { class: "mark doubtful", d: `M${across(x) - 5},${up(high)}h10l-5,8z` }, svg("title", {}, "Upper bound only"))
    : svg("circle", { class: `mark ${converged ? "" : "doubtful"}`, cx: across(x), cy: up(y), r: converged ? 3 : 4.5 },
      svg("title", {}, converged ? "Converged" : "Not converged"));

  const curve = ({ colour, points }) => {
    const found = points.filter(({ y }) => y !== null);
    const band = `${path(found, (p) => p.high ?? top)} ${path(found.toReversed(), (p) => p.low ?? bottom)}`;
    return svg("g", { class: `series-${colour}` },
      svg("polygon", { class: "band", points: band.trim() }),
      svg("polyline", { class: "curve", points: path(found, (p) => p.y) }), points.map(mark));
  };

  root.replaceChildren(svg("g", {},
    ticks(left, right, width / 70).map((x) =>
      [line(across(x), up(top), across(x), up(bottom)), text(across(x), up(bottom) + 16, "middle", String(x))]),
    ticks(bottom, top, height / 36, 1).map((y) =>
      [line(across(left), up(y), across(right), up(y)), text(MARGIN.left - 6, up(y) + 4, "end", y ? `1e${y}` : "1")]),
    text(across((left + right) / 2), height - 6, "middle", axis(0)),
    text(-up((top + bottom) / 2), 11, "middle", axis(1), { transform: "rotate(-90)" }),
    series.map(curve)));
}
