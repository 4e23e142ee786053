// A map's colour scale. As in its picture, bright is good and dark is where the network fails.
import { html } from "./dom.js";

// Five samples of Matplotlib's viridis, by Stéfan van der Walt and Nathaniel Smith.
const DARK_TO_BRIGHT = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const DEEPEST_DECADE = -12;
// So many of the best places may lie past the end, so that a few cannot stretch the scale.
const SHARE_PAST_THE_END = 0.02;

function colourAt(share) {
  const position = Math.min(Math.max(share, 0), 1) * (DARK_TO_BRIGHT.length - 1);
  const index = Math.min(Math.floor(position), DARK_TO_BRIGHT.length - 2);
  return DARK_TO_BRIGHT[index].map((from, part) =>
    Math.round(from + (DARK_TO_BRIGHT[index + 1][part] - from) * (position - index)));
}

// Grows as a place gets better: decades under 1, or the SINR in dB.
export const meritOf = (value, isSinr) => (isSinr ? value ?? -Infinity : Math.min(-Math.log10(value), -DEEPEST_DECADE));

export function scaleFor(merits, isSinr) {
  const sorted = Float64Array.from(merits).filter(Number.isFinite).sort();
  const unit = isSinr ? 5 : 1, at = (share) => (sorted[Math.floor(share * (sorted.length - 1))] ?? 0) / unit;
  const worst = Math.floor(at(isSinr ? SHARE_PAST_THE_END : 0));
  const units = Math.max(Math.ceil(at(1 - SHARE_PAST_THE_END)) - worst, 2), steps = 2 * units;
  const colours = Array.from({ length: steps }, (_, step) => colourAt(step / (steps - 1)));
  const label = (tick) => (isSinr ? `${tick * unit} dB` : tick ? `1e-${tick}` : "1");
  return {
    colour: (merit) => colours[Math.min(Math.max(Math.floor(2 * (merit / unit - worst)), 0), steps - 1)],
    legend() {
      const swatches = colours.map((colour) => {
        const swatch = html("span");
        swatch.style.background = `rgb(${colour})`;
        return swatch;
      });
      const ticks = Array.from({ length: units + 1 }, (_, tick) =>
        html("span", {}, html("span", {}, (units < 7 || tick % 2 === 0) && label(worst + tick))));
      return [html("div", { class: "swatches" }, swatches), html("div", { class: "ticks" }, ticks)];
    },
  };
}
