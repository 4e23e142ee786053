// The page's map: its editor, and the one map that is being watched.
import { download, json, patiently, request } from "./api.js";
import { byId, html, link } from "./dom.js";
import { Editor } from "./editor.js";
import { MapCanvas } from "./map_canvas.js";
import { MapForm } from "./map_form.js";
import { describe, summaryOf } from "./map_summary.js";

const PARTS = ["cells", "locations", "antennas", "predictions"];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const HINT = "Point at a place to read its outage. Click it to open it as a job.";
const canvas = new MapCanvas(byId("map-canvas"), byId("map-legend"));
let editor, map, openJob, watching = 0;

const nameOf = ({ spec, id }) => spec.label || `Map ${id.slice(0, 6)}`;
const path = () => `v1/maps/${map.id}`;
const layerQuery = () => new URLSearchParams({ [map.spec.targets ? "target" : "threshold_db"]: byId("map-layer").value });

function showStanding() {
  byId("map-status").textContent = map.finished_at ? map.status : `${map.status}, ${Math.floor(100 * map.progress)}%`;
  byId("map-cancel").hidden = Boolean(map.finished_at);
  byId("map-files").hidden = !map.finished_at;
  byId("map-summary").replaceChildren(...summaryOf(map));
}

function point(place) {
  canvas.mark(place);
  byId("map-place").textContent = place ? describe(place, canvas, map) : HINT;
  byId("map-open").hidden = !place || place.best_server < 0;
}

// Draws the chosen layer from its first tile, until the map ends or another is chosen.
async function watch() {
  const turn = ++watching, waiting = () => (byId("map-status").textContent = "waiting for the server");
  canvas.clear(Boolean(map.spec.targets), !map.extent.rows);
  point(null);
  for (let tile = 0; tile !== null || !map.finished_at;) {
    const view = tile !== null && await patiently(() => json(`${path()}/view?${layerQuery()}&from_tile=${tile}`), waiting);
    const headers = { Prefer: `wait=${view && view.places.pixel.length ? 0.1 : 0.4}` };
    if (turn !== watching) return;
    if (view) canvas.add(view);
    const latest = await patiently(() => json(path(), { headers }), waiting);
    if (turn !== watching) return;
    [map, tile] = [latest, view ? view.next_tile : null];
    showStanding();
  }
  await listRecentMaps();
}

function fileLinks() {
  const { extent, spec } = map;
  const save = (text, route, query = () => "") => link(text, editor.guarded(() =>
    download(`${path()}/${route}?${query()}`, `outage-${map.id}.${route.split(".")[1]}`)));
  return [extent.rows && save("GeoTIFF", "results.tif"), save("CSV", "results.csv"), save("Picture", "plot.png", layerQuery),
    extent.crs && !spec.targets && save("GeoJSON under 1e-3", "areas.geojson", layerQuery)].filter(Boolean);
}

async function show(chosen) {
  map = chosen;
  const { targets, thresholds_db: thresholds } = map.spec;
  byId("map-view").hidden = false;
  byId("map-name").textContent = nameOf(map);
  byId("map-layer").replaceChildren(...(targets ?? thresholds).map((value) =>
    html("option", { value }, targets ? `SINR at an outage of ${value.toExponential()}` : `Outage under ${value} dB`)));
  byId("map-files").replaceChildren(...fileLinks());
  showStanding();
  byId("map-view").scrollIntoView({ block: "start" });
  await watch();
}

export async function listRecentMaps() {
  const { maps } = await json("v1/maps?limit=8");
  const rows = maps.map((one) => html("li", {},
    link(nameOf(one), editor.guarded(() => show(one)), "name"),
    html("span", { class: "note" }, `${one.status}, ${new Date(one.created_at).toLocaleString()}`)));
  byId("map-recent").replaceChildren(...(rows.length ? rows : [html("li", { class: "note" }, "None yet.")]));
}

async function submit() {
  const body = new FormData();
  body.append("spec", new Blob([editor.text()]));
  for (const part of PARTS) for (const file of byId(`map-${part}`).files) body.append(part, file);
  await show(await json("v1/maps", { method: "POST", body }));
}

async function openPlace() {
  const { x, y, height_m } = canvas.marked;
  await openJob(await json(`${path()}/location?${new URLSearchParams({ x, y, height_m })}`));
}

// The example's settings stay, to be changed, but not its cells or where they were.
function takeSiteList() {
  const [file] = byId("map-cells").files, { cells, ...spec } = editor.spec();
  if (!file) return;
  editor.edit({ ...spec, ...(cells && { area: {} }), label: file.name });
  byId("map-scenario").selectedIndex = -1;
}

function listenToPointer() {
  const { canvas: surface } = canvas, open = editor.guarded(openPlace);
  surface.onpointermove = surface.onpointerdown = (event) => point(canvas.placeAt(event));
  // A finger cannot point without pressing, so it gets a button to open the place.
  surface.onpointerup = (event) => event.pointerType !== "touch" && event.button === 0 && canvas.marked && open();
  surface.onkeydown = (event) => {
    if (event.key === "Enter" && canvas.marked) open(event);
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    point(canvas.placeBeside(...ARROWS[event.key]));
  };
  byId("map-open").onclick = open;
}

// `asJob` takes the spec of a place's job.
export function setUpMaps(api, asJob) {
  openJob = asJob;
  editor = new Editor("map-", api, "/v1/maps", MapForm, submit);
  byId("map-scenario").addEventListener("change", () => PARTS.forEach((part) => (byId(`map-${part}`).value = "")));
  byId("map-cells").onchange = editor.guarded(takeSiteList);
  byId("map-layer").onchange = editor.guarded(watch);
  byId("map-cancel").onclick = editor.guarded(() => request(`${path()}/cancel`, { method: "POST" }));
  listenToPointer();
}
