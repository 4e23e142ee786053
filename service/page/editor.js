// A spec's editor: an example to start from, a form or JSON, and the server's refusals.
import { byId, html, parse } from "./dom.js";

export function explain(error, errors = error.errors) {
  if (error.errors?.length) return errors.map(({ pointer, detail }) => [pointer, detail].filter(Boolean).join(": ")).join("\n");
  return error instanceof TypeError ? `The server cannot be reached (${error.message}).` : error.message;
}

export class Editor {
  // Its elements' ids start with `prefix`. `route` is where the schema has its examples.
  constructor(prefix, api, route, FormKind, run) {
    const part = (this.part = (name) => byId(prefix + name));
    const { examples } = api.paths[route].post.requestBody.content["application/json"];
    this.form = new FormKind(part("fields"), api.components.schemas, prefix);
    part("scenario").append(...Object.entries(examples).map(([value, { summary }]) => html("option", { value }, summary)));
    part("scenario").onchange = () => this.edit(examples[part("scenario").value].value);
    part("scenario").onchange();
    part("switch").onclick = this.guarded(() => this.switchView());
    part("editor").onsubmit = this.guarded(() => {
      this.form.draw();
      return run();
    });
  }

  get isJson() {
    return !this.part("json").hidden;
  }

  text() {
    return this.isJson ? this.part("json").value : JSON.stringify(this.form.filled);
  }

  spec() {
    const spec = parse(this.text());
    if (spec?.constructor !== Object) throw new Error("A spec is a JSON object.");
    return spec;
  }

  edit(spec) {
    this.part("json").value = JSON.stringify(spec, null, 2);
    this.form.edit(structuredClone(spec));
  }

  switchView() {
    const toJson = !this.isJson;
    this.edit(this.spec());
    this.part("fields").hidden = toJson;
    this.part("json").hidden = !toJson;
    this.part("switch").textContent = toJson ? "Edit as a form" : "Edit as JSON";
  }

  // An event handler that shows what the action throws, beside its field if it has one.
  guarded(action) {
    return async (event) => {
      event?.preventDefault();
      const failure = this.part("failure");
      failure.textContent = "";
      try {
        await action();
      } catch (error) {
        failure.textContent = explain(error, error.errors?.length && !this.isJson ? this.form.mark(error.errors) : error.errors);
        if (failure.textContent) failure.scrollIntoView({ block: "center" });
      }
    };
  }
}
