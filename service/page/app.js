// The page has two views: one link, and a map.
import { json } from "./api.js";
import { byId } from "./dom.js";
import { explain } from "./editor.js";
import { listRecentJobs, runJob, setUpJobs } from "./jobs.js";
import { listRecentMaps, setUpMaps } from "./maps.js";

function showView() {
  for (const view of ["link", "map"]) {
    const isShown = (view === "map") === (location.hash === "#map");
    byId(`${view}-main`).hidden = !isShown;
    byId(`${view}-tab`).setAttribute("aria-pressed", isShown);
  }
}

function goTo(view) {
  location.hash = view;
  showView();
}

function showFailure(error) {
  for (const id of ["failure", "map-failure"]) byId(id).textContent = error ? explain(error) : "";
}

const listRecent = () => Promise.all([listRecentJobs(), listRecentMaps()]);

byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("key", byId("key").value.trim());
  byId("key-form").hidden = true;
  showFailure(null);
  listRecent().catch(showFailure);
};

for (const view of ["link", "map"]) byId(`${view}-tab`).onclick = () => goTo(view);
addEventListener("hashchange", showView);
showView();

await json("openapi.json").then((api) => {
  setUpJobs(api);
  setUpMaps(api, (spec) => {
    goTo("link");
    return runJob(spec);
  });
  return listRecent();
}).catch(showFailure);
