// A map and its places in words: its summary, how its input was read, and what is under the pointer.
import { html } from "./dom.js";
import { notes } from "./points.js";

const count = (number) => number.toLocaleString("en");
// Rounded down, so that 100% means every place.
const percent = (share) => `${Math.floor(1000 * share + 1e-9) / 10}%`;

function cellsOf(layer) {
  const own = layer.target
    ? { Target: layer.target.toExponential(), "Mean SINR (dB)": layer.mean_sinr_db?.toFixed(1) ?? "–" }
    : {
      dB: String(layer.threshold_db),
      "Mean outage": layer.mean_outage.toExponential(1),
      ...Object.fromEntries(Object.entries(layer.share_under).map(([level, share]) => [`< ${level}`, percent(share)])),
    };
  return { ...own, ...(layer.no_signal && { "No signal": count(layer.no_signal) }), Unconverged: count(layer.unconverged) };
}

function howItWasRead({ extent, columns }) {
  const list = (words, names) => names.length && ` ${words} ${names.join(", ")}.`;
  return html("p", { class: "note" },
    `${count(extent.cells)} cells on ${count(extent.sites)} sites; `,
    extent.rows ? `${extent.columns} by ${extent.rows} pixels of ${extent.resolution_m} m` : `${count(extent.places)} locations`,
    `, in ${extent.crs ?? "local metres"}.`,
    list("Read", columns.filter(({ name, field }) => field && field !== name).map(({ name, field }) => `“${name}” as ${field}`)),
    list("Empty cells took the default in", columns.filter(({ field, empty }) => field && empty).map(({ name }) => `“${name}”`)),
    list("Ignored", columns.filter(({ field }) => !field).map(({ name }) => `“${name}”`)));
}

export function summaryOf(map) {
  const rows = map.summary.map(cellsOf);
  return [
    html("div", { class: "scroll" }, html("table", {},
      html("tr", {}, Object.keys(rows[0] ?? {}).map((heading) => html("th", {}, heading))),
      rows.map((cells, index) => html("tr", { class: map.summary[index].unconverged ? "doubtful" : "" },
        Object.values(cells).map((cell) => html("td", {}, cell)))))),
    howItWasRead(map),
    html("p", { class: "error" }, map.error?.message),
    ...notes(map),
  ];
}

export function describe(place, { cells, grid, isSinr }, { extent }) {
  const position = `x ${Number(place.x.toFixed(1))}, y ${Number(place.y.toFixed(1))}`;
  if (place.best_server < 0) return `No signal at ${position}`;
  const value = isSinr ? `SINR ${place.value?.toFixed(1) ?? "unbounded"} dB` : `Outage ${place.value.toExponential(2)}`;
  const error = `${Number((100 * place.relative_error).toPrecision(1))}%`;
  const doubt = place.converged ? (isSinr ? "" : ` ± ${error}`) : ` (not converged: ± ${error})`;
  const isThinned = grid.rows < extent.rows || grid.columns < extent.columns;
  return `${value}${doubt} at ${position}${isThinned ? ", the worst in this pixel" : ""}. `
    + `Likeliest server: ${cells.name[place.best_server]}.`;
}
