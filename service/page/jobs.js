// The page's jobs: their editor, and the runs that are overlaid.
import { curlLine, download, json, patiently, request } from "./api.js";
import { drawChart } from "./chart.js";
import { byId, html, link } from "./dom.js";
import { Editor } from "./editor.js";
import { Form } from "./form.js";
import { pointsTable } from "./points.js";

const COLOURS = 6;
const runs = new Map();
let selected, editor;

const nameOf = (job) => job.spec.label || `${job.spec.problem.type} ${job.id.slice(0, 6)}`;
const guarded = (action) => editor.guarded(action);

// The row is made once, so that a poll cannot replace a button under the pointer.
function addRun(job) {
  const used = [...runs.values()].map(({ colour }) => colour), path = `v1/jobs/${job.id}`;
  const colour = [...Array(COLOURS).keys()].find((free) => !used.includes(free)) ?? runs.size % COLOURS;
  const status = html("span", { class: "note status" });
  const cancel = link("Cancel", guarded(() => request(`${path}/cancel`, { method: "POST" })));
  const row = html("li", { class: `series-${colour}` },
    link(`● ${nameOf(job)}`, () => { selected = job.id; drawRuns(); }, "name"), status, cancel,
    link("Edit", () => editor.edit(job.spec)),
    link("CSV", guarded(() => download(`${path}/results.csv`, `outage-${job.id}.csv`))),
    link("Remove", () => { runs.delete(job.id); row.remove(); drawRuns(); }));
  byId("runs").append(row);
  runs.set(job.id, { job, colour, status, cancel });
  return runs.get(job.id);
}

function drawRuns() {
  for (const { job, status, cancel } of runs.values()) {
    status.textContent = job.finished_at ? job.status : `${job.status}, ${Math.floor(100 * job.progress)}%`;
    cancel.hidden = Boolean(job.finished_at);
  }
  drawChart(byId("chart"), [...runs.values()]);
  const job = (runs.get(selected) ?? [...runs.values()].at(-1))?.job;
  byId("points").hidden = !job;
  if (job) byId("points").replaceChildren(html("h2", {}, nameOf(job)), ...pointsTable(job));
}

async function follow(job) {
  selected = job.id;
  if (runs.has(job.id)) return drawRuns();
  const run = addRun(job);
  drawRuns();
  byId("chart").scrollIntoView({ block: "nearest" });
  while (!run.job.finished_at && runs.get(job.id) === run) {
    const read = () => json(`v1/jobs/${job.id}`, { headers: { Prefer: "wait=0.4" } });
    run.job = await patiently(read, () => (run.status.textContent = "waiting for the server"));
    drawRuns();
  }
  await listRecentJobs();
}

export async function listRecentJobs() {
  const { jobs } = await json("v1/jobs?limit=8");
  const rows = jobs.map((job) => html("li", {},
    link(nameOf(job), guarded(() => follow(job)), "name"),
    html("span", { class: "note" }, `${job.status}, ${new Date(job.created_at).toLocaleString()}`)));
  byId("recent").replaceChildren(...(rows.length ? rows : [html("li", { class: "note" }, "None yet.")]));
}

const submit = async () => follow(await json("v1/jobs", { method: "POST", body: editor.text() }));

export function runJob(spec) {
  editor.edit(spec);
  byId("scenario").selectedIndex = -1;
  return guarded(submit)();
}

async function copyAsCurl() {
  Object.assign(byId("curl"), { textContent: curlLine(editor.text()), hidden: false });
  getSelection().selectAllChildren(byId("curl"));
  // Over plain HTTP on another machine, a browser gives no clipboard.
  const copied = await navigator.clipboard?.writeText(byId("curl").textContent).then(() => true, () => false);
  byId("copied").textContent = copied ? "Copied." : "Selected below.";
}

export function setUpJobs(api) {
  editor = new Editor("", api, "/v1/jobs", Form, submit);
  byId("copy").onclick = guarded(copyAsCurl);
  byId("editor").oninput = () => {
    byId("curl").hidden = true;
    byId("copied").textContent = "";
  };
  new ResizeObserver(drawRuns).observe(byId("chart"));
}
