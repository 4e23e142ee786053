// A form for a job, made from the API's own schema. It edits the spec in place.
import { html, link } from "./dom.js";

const POINTS = ["thresholds_db", "thresholds_dbm", "thresholds", "targets"];
const ALTERNATIVES = [POINTS, ["relative_error", "replications"], ["mean_db", "mean_dbm", "mean", "rate"]];
const BASIC = ["label", "problem", ...POINTS];
const WIDE = [...BASIC, "users_per_cell", "name", "x", "x_db", "y"];
const RANGE = /^(\S+)\s+to\s+([^\s,]+),?\s+step\s+(\S+)$/i;
const NEW_TERM = { family: "rayleigh" };
const TITLES = { max_cpu_seconds: "CPU seconds", shadowing_sigma_db: "shadowing σ (dB)" };

const title = (name) => TITLES[name] ?? name.replace(/_db(m?)$/, " (dB$1)").replaceAll("_", " ");
const isObject = (value) => value?.constructor === Object;

// The fields of which a spec gives just one, the usual one first.
function rivalsOf(name, names) {
  const plain = name.replace(/_dbm?$/, "");
  return (ALTERNATIVES.find((set) => set.includes(name)) ?? [`${plain}_db`, `${plain}_dbm`, plain])
    .filter((rival) => names.includes(rival));
}

function shown(value) {
  if (isObject(value) && Object.keys(value).sort().join() === "from,step,to") {
    return `${value.from} to ${value.to} step ${value.step}`;
  }
  if (Array.isArray(value) && value.every((item) => typeof item === "number")) return value.join(", ");
  return typeof value === "object" && value ? JSON.stringify(value) : String(value ?? "");
}

// Whatever is not understood goes to the server as it is, and the server says what is wrong.
function read(text, takesList) {
  const word = text.trim().replaceAll("−", "-");
  if (!word) return undefined;
  if (/^[[{]/.test(word)) {
    try { return JSON.parse(word); } catch { return word; }
  }
  const [from, to, step] = RANGE.exec(word)?.slice(1).map((part) => read(part)) ?? [];
  if (takesList && step !== undefined) return { from, to, step };
  const parts = word.split(/[\s,;]+/).filter(Boolean);
  if (takesList && parts.length > 1) return parts.map((part) => read(part));
  return Math.abs(word) <= Number.MAX_SAFE_INTEGER ? Number(word) : word;
}

export class Form {
  constructor(root, schemas) {
    Object.assign(this, { root, schemas, chosen: new Map(), isOpen: false });
  }

  edit(spec) {
    this.spec = spec;
    this.chosen.clear();
    this.draw();
  }

  draw() {
    const focused = document.activeElement?.id;
    const fields = Object.keys(this.schemas.JobSpec.properties);
    const group = (names) => this.group(this.schemas.JobSpec, this.spec, "", names);
    const more = html("details", { open: this.isOpen, ontoggle: () => (this.isOpen = more.open) },
      html("summary", {}, "Method and accuracy"), group(fields.filter((name) => !BASIC.includes(name))));
    this.root.replaceChildren(group(fields.filter((name) => BASIC.includes(name))), more);
    if (focused) document.getElementById(focused)?.focus();
  }

  forms(schema) {
    const own = schema.$ref ? this.schemas[schema.$ref.split("/").pop()] : schema;
    return [own, ...(own.anyOf ?? own.oneOf ?? []).flatMap((member) => this.forms(member))];
  }

  group(schema, data, pointer, names = Object.keys(schema.properties), ...first) {
    const done = new Set();
    const fields = names.map((name) => {
      if (done.has(name)) return null;
      const rivals = rivalsOf(name, names);
      rivals.forEach((rival) => done.add(rival));
      const place = `${pointer}/${rivals[0]}`;
      const given = rivals.find((rival) => data[rival] != null) ?? this.chosen.get(place) ?? rivals[0];
      const choice = rivals.length > 1 && this.select(rivals, given, (picked) => {
        // The number goes, as it would mean something else in the other unit.
        rivals.forEach((rival) => delete data[rival]);
        this.chosen.set(place, picked);
      }, { class: "choice", id: `${place}:unit`, "aria-label": `Form of ${title(name)}` }, title);
      return this.field(schema.properties[given], data, given, pointer, choice, rivals);
    });
    return html("div", { class: "group" }, first, fields);
  }

  select(options, value, pick, attributes, describe = String) {
    const onchange = (event) => { pick(event.target.value); this.draw(); };
    const all = [...new Set([...options, value])];
    return html("select", { ...attributes, onchange },
      all.map((option) => html("option", { value: option, selected: option === value }, describe(option))));
  }

  field(schema, data, name, parent, choice, rivals = [name]) {
    const pointer = `${parent}/${name}`, forms = this.forms(schema);
    const fieldset = (...children) => html("fieldset", { "data-pointers": pointer },
      name !== "problem" && html("legend", {}, title(name)), children);
    const items = forms.find((form) => form.items && this.forms(form.items)[0].discriminator)?.items;
    if (items) return fieldset(this.list(items, data, name, pointer));
    if (forms[0].properties || forms.some((form) => form.discriminator)) {
      return fieldset(this.object(schema, data, name, pointer));
    }
    const attributes = { id: pointer, title: schema.description, "aria-label": choice && title(name) };
    let input;
    if (schema.type === "boolean") {
      const onchange = () => (data[name] = input.checked);
      input = html("input", { ...attributes, type: "checkbox", checked: Boolean(data[name] ?? schema.default), onchange });
    } else if (schema.enum) {
      input = this.select(schema.enum, data[name] ?? schema.default, (picked) => (data[name] = picked), attributes);
    } else {
      const takesList = forms.some((form) => form.items);
      const oninput = () => {
        data[name] = name === "label" ? input.value || undefined : read(input.value, takesList);
      };
      const takesRange = forms.some((form) => form.properties?.step);
      const placeholder = takesRange ? "0, 3, 6   or   0 to 10 step 2.5" : shown(schema.default);
      input = html("input", { ...attributes, value: shown(data[name]), placeholder, oninput });
    }
    return this.labelled(input, name, choice, rivals.map((rival) => `${parent}/${rival}`));
  }

  labelled(input, name, choice, pointers) {
    return html("div", { class: `field ${WIDE.includes(name) ? "wide" : ""}`, "data-pointers": pointers.join(" ") },
      choice || html("label", { for: input.id }, title(name)), input);
  }

  object(schema, parent, name, pointer) {
    const forms = this.forms(schema);
    const { propertyName: tag, mapping } = forms.find((form) => form.discriminator)?.discriminator ?? {};
    if (!isObject(parent[name])) {
      const first = { name: parent[name] ?? (name === "estimator" ? "auto" : "bpsk_error") };
      parent[name] = tag === "name" ? first : tag === "family" ? { ...NEW_TERM } : {};
    }
    const data = parent[name];
    if (!tag) return this.group(forms[0], data, pointer);
    const formOf = (kind) => (mapping[kind] ? this.forms({ $ref: mapping[kind] })[0] : { properties: {} });
    const kind = this.select(Object.keys(mapping), data[tag] ?? "", (picked) => {
      const kept = Object.entries(data).filter(([field]) => field in formOf(picked).properties);
      parent[name] = { ...Object.fromEntries(kept), [tag]: picked };
    }, { id: `${pointer}/${tag}` });
    const own = formOf(data[tag]), last = ["count", "weight"];
    const names = Object.keys(own.properties).filter((field) => field !== tag)
      .filter((field) => !(name === "signal" && field === "count"))
      .sort((a, b) => last.indexOf(a) - last.indexOf(b));
    return this.group(own, data, pointer, names, this.labelled(kind, tag, null, [kind.id]));
  }

  list(schema, parent, name, pointer) {
    if (!Array.isArray(parent[name])) parent[name] = name === "interferers" ? [] : [{ ...NEW_TERM }];
    const items = parent[name], change = (how) => () => { how(); this.draw(); };
    return [
      items.map((_, index) => html("div", { class: "item", "data-pointers": `${pointer}/${index}` },
        this.object(schema, items, index, `${pointer}/${index}`),
        link("Remove", change(() => items.splice(index, 1))))),
      link(`Add to ${name}`, change(() => items.push({ ...(items.at(-1) ?? NEW_TERM) }))),
    ];
  }

  // Shows each error at its field, or at the nearest part that holds it. Gives back the rest.
  mark(errors) {
    this.draw();
    const places = [...this.root.querySelectorAll("[data-pointers]")];
    const unplaced = errors.filter(({ pointer, detail }) => {
      const place = places.findLast((node) =>
        node.dataset.pointers.split(" ").some((own) => `${pointer}/`.startsWith(`${own}/`)));
      if (!place) return true;
      place.append(html("p", { class: "error", role: "alert" }, detail));
      place.closest("details")?.setAttribute("open", "");
      place.querySelector(":scope > input")?.setAttribute("aria-invalid", "true");
      return false;
    });
    this.root.querySelector(".error")?.scrollIntoView({ block: "center" });
    return unplaced;
  }
}
