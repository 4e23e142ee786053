import { curlLine, download, json, Refusal, request } from "./api.js";
import { drawChart } from "./chart.js";
import { byId, html, link, parse } from "./dom.js";
import { Form } from "./form.js";
import { pointsTable } from "./points.js";

const COLOURS = 6;
const runs = new Map();
let selected, form;

const nameOf = (job) => job.spec.label || `${job.spec.problem.type} ${job.id.slice(0, 6)}`;
const asJson = () => !byId("json").hidden;
const specText = () => (asJson() ? byId("json").value : JSON.stringify(form.spec));

function showFailure(error) {
  const unplaced = error.errors?.length && (asJson() ? error.errors : form.mark(error.errors));
  byId("failure").textContent = unplaced
    ? unplaced.map(({ pointer, detail }) => [pointer, detail].filter(Boolean).join(": ")).join("\n")
    : error instanceof TypeError ? `The server cannot be reached (${error.message}).` : error.message;
}

const guarded = (action) => async (event) => {
  event?.preventDefault();
  byId("failure").textContent = "";
  try { await action(); } catch (error) { showFailure(error); }
};

function edit(spec) {
  byId("json").value = JSON.stringify(spec, null, 2);
  form.edit(structuredClone(spec));
}

// The row is made once, so that a poll cannot replace a button under the pointer.
function addRun(job) {
  const used = [...runs.values()].map(({ colour }) => colour), path = `v1/jobs/${job.id}`;
  const colour = [...Array(COLOURS).keys()].find((free) => !used.includes(free)) ?? runs.size % COLOURS;
  const status = html("span", { class: "note status" });
  const cancel = link("Cancel", guarded(() => request(`${path}/cancel`, { method: "POST" })));
  const row = html("li", { class: `series-${colour}` },
    link(`● ${nameOf(job)}`, () => { selected = job.id; drawRuns(); }, "name"), status, cancel,
    link("Edit", () => edit(job.spec)),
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
    try {
      run.job = await json(`v1/jobs/${job.id}`, { headers: { Prefer: "wait=0.4" } });
      drawRuns();
    } catch (error) {
      if (error instanceof Refusal && error.status < 500) throw error;
      run.status.textContent = "waiting for the server";
      await new Promise((resume) => setTimeout(resume, 2000));
    }
  }
  await listRecent();
}

async function listRecent() {
  const { jobs } = await json("v1/jobs?limit=8");
  const rows = jobs.map((job) => html("li", {},
    link(nameOf(job), guarded(() => follow(job)), "name"),
    html("span", { class: "note" }, `${job.status}, ${new Date(job.created_at).toLocaleString()}`)));
  byId("recent").replaceChildren(...(rows.length ? rows : [html("li", { class: "note" }, "None yet.")]));
}

byId("editor").onsubmit = guarded(async () => {
  form.draw();
  await follow(await json("v1/jobs", { method: "POST", body: specText() }));
});

byId("switch").onclick = guarded(() => {
  const spec = parse(specText());
  if (spec?.constructor !== Object) throw new Error("A job is a JSON object.");
  edit(spec);
  byId("fields").hidden = !asJson();
  byId("json").hidden = asJson();
  byId("switch").textContent = asJson() ? "Edit as a form" : "Edit as JSON";
});

byId("copy").onclick = guarded(async () => {
  Object.assign(byId("curl"), { textContent: curlLine(specText()), hidden: false });
  getSelection().selectAllChildren(byId("curl"));
  // Over plain HTTP on another machine, a browser gives no clipboard.
  const copied = await navigator.clipboard?.writeText(byId("curl").textContent).then(() => true, () => false);
  byId("copied").textContent = copied ? "Copied." : "Selected below.";
});

byId("editor").oninput = () => {
  byId("curl").hidden = true;
  byId("copied").textContent = "";
};

byId("key-form").onsubmit = guarded(async () => {
  sessionStorage.setItem("key", byId("key").value.trim());
  byId("key-form").hidden = true;
  await listRecent();
});

new ResizeObserver(drawRuns).observe(byId("chart"));

await guarded(async () => {
  const api = await json("openapi.json");
  const scenarios = api.paths["/v1/jobs"].post.requestBody.content["application/json"].examples;
  form = new Form(byId("fields"), api.components.schemas);
  byId("scenario").append(...Object.entries(scenarios).map(([value, { summary }]) => html("option", { value }, summary)));
  byId("scenario").onchange = () => edit(scenarios[byId("scenario").value].value);
  byId("scenario").onchange();
  await listRecent();
})();
