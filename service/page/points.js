// A job's points as a table, with their warnings and the job's notes.
import { html } from "./dom.js";

const plain = (value) => (value == null ? "–" : String(Number(value.toPrecision(6))));
const decibels = (value) => plain(value ? 10 * Math.log10(value) : null);

// From the logarithm, since the value itself may have underflowed.
function scientific(log10, error) {
  if (log10 === null) return "0";
  const digits = error ? Math.min(Math.max(1 - Math.floor(Math.log10(error)), 2), 6) : 3;
  const [mantissa, carry] = (10 ** (log10 - Math.floor(log10))).toExponential(digits).split("e");
  return `${mantissa}e${Math.floor(log10) + Number(carry)}`;
}

function cellsOf(point, { confidence, targets, verify, gains_db: gains, thresholds_dbm: inDbm }) {
  const { relative_error: error, log10_confidence_interval: ends } = point;
  const interval = ends?.map((end, side) => (point.confidence_interval[side] === null ? "?" : scientific(end, error)));
  const verdict = { true: "agrees", false: "disagrees" }[point.verification?.agrees];
  return {
    ...(targets && { Target: point.target.toExponential() }),
    [gains ? "Gain (dB)" : `Threshold (${inDbm ? "dBm" : "dB"})`]: plain(point.gain_db ?? point.threshold_db),
    Estimate: !ends ? "–" : error === null && !point.mean ? "no hit" : scientific(point.log10_mean, error),
    [`${plain(100 * confidence)}% interval${targets ? " (dB)" : ""}`]:
      (targets ? point.threshold_interval?.map(decibels) : interval)?.join(" to ") ?? "–",
    Method: point.estimator,
    ...(verify && { "Second method": verdict ?? "–" }),
    Converged: point.converged ? "yes" : point.stop_reason ? "no" : "not yet",
  };
}

export const notes = (document) => document.notes.map(({ pointer, message }) =>
  html("p", { class: "caution", role: "note" }, `Note${pointer && ` on ${pointer}`}: ${message}`));

export function pointsTable(job) {
  const rows = job.points.map((point) => cellsOf(point, job.spec));
  const doubtful = (point) => point.stop_reason && !point.converged;
  const messages = job.points.filter(doubtful).flatMap((point) => point.warnings).concat(job.error ?? []);
  return [
    html("div", { class: "scroll" }, html("table", {},
      html("tr", {}, Object.keys(rows[0] ?? {}).map((heading) => html("th", {}, heading))),
      rows.map((cells, index) => html("tr", { class: doubtful(job.points[index]) ? "doubtful" : "" },
        Object.values(cells).map((cell) => html("td", {}, cell)))))),
    ...[...new Set(messages.map(({ message }) => message))].map((text) => html("p", { class: "error" }, text)),
    ...notes(job),
  ];
}
