// A form for a job, made from the API's own schema. It edits the spec in place.
import { html, link } from "./dom.js";

const POINTS = ["thresholds_db", "thresholds_dbm", "thresholds", "targets", "gains_db"];
const COPIES = ["count", "mean_count"];
const ALTERNATIVES = [POINTS, COPIES, ["relative_error", "replications"], ["mean_db", "mean_dbm", "mean", "rate"],
  ["power_dbm", "power_w", "eirp_dbm"]];
// In a term, these follow the family's own parameters, and the terms within it come last.
const LATER = [...COPIES, "shadowing_sigma_db", "activity", "weight", "correlation", "fading_correlation",
  "signal", "interferers", "terms", "branches", "components", "factors", "hops"];
const ANTENNA_ROWS = ["adjacent", "spacing_wavelengths"];
const BASIC = ["label", "problem", ...POINTS];
const WIDE = [...BASIC, "users_per_cell", "name", "x", "x_db", "y", "fading_correlation", ...ANTENNA_ROWS,
  "cells_db", "cells_dbm", "sites", "bounds", "columns"];
const RANGE = /^(\S+)\s+to\s+([^\s,]+),?\s+step\s+(\S+)$/i;
const NEW_TERM = { family: "rayleigh" };
const NEW_ITEMS = { components: { ...NEW_TERM, probability: 1 }, sites: { cells_db: [-80], shadowing_sigma_db: 6 } };
// A longer list of sites is shown as JSON.
const MOST_SITES = 30;
const UNITS = { db: "dB", dbm: "dBm", dbi: "dBi", m: "m", w: "W", deg: "°", mhz: "MHz" };
const TITLES = {
  crs: "CRS of x and y",
  bounds: "bounds: west, south, east, north",
  horizontal_beamwidth_deg: "H beamwidth (°)",
  vertical_beamwidth_deg: "V beamwidth (°)",
  eirp_dbm: "EIRP (dBm)",
  max_cpu_seconds: "CPU seconds",
  shadowing_sigma_db: "shadowing σ (dB)",
  adjacent: "fading correlation of adjacent antennas",
  spacing_wavelengths: "antenna spacing in wavelengths",
};

const title = (name) => TITLES[name] ?? name.replace(/_([a-z]+)$/, (end, unit) => (UNITS[unit] ? ` (${UNITS[unit]})` : end)).replaceAll("_", " ");
const isObject = (value) => value?.constructor === Object;
const isSet = (schema, data, name) => data[name] != null && data[name] !== schema.properties[name].default;

// The fields of which a spec gives just one, the usual one first.
function rivalsOf(name, names) {
  const plain = name.replace(/_dbm?$/, "");
  return (ALTERNATIVES.find((set) => set.includes(name)) ?? [`${plain}_db`, `${plain}_dbm`, plain])
    .filter((rival) => names.includes(rival));
}

// The fields that mean nothing where a term stands.
function unfitFor(pointer) {
  if (/components\/\d+$/.test(pointer)) return ["tail", "count"];
  return ["tail", "probability", ...(pointer.endsWith("/signal") ? ["count"] : [])];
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
  // `prefix` keeps its ids apart from another form's.
  constructor(root, schemas, prefix) {
    Object.assign(this, { root, schemas, prefix, chosen: new Map(), isOpen: false });
  }

  get filled() {
    return this.spec;
  }

  edit(spec) {
    this.spec = spec;
    this.chosen.clear();
    this.draw();
  }

  draw() {
    const focused = document.activeElement?.id;
    this.root.replaceChildren(...this.parts());
    if (focused) document.getElementById(focused)?.focus();
  }

  folded(heading, content) {
    const details = html("details", { open: this.isOpen, ontoggle: () => (this.isOpen = details.open) },
      html("summary", {}, heading), content);
    return details;
  }

  parts() {
    const takesGains = this.spec.problem?.type === "expectation";
    const fields = Object.keys(this.schemas.JobSpec.properties).filter((name) =>
      !POINTS.includes(name) || this.spec[name] != null || (name === "gains_db") === takesGains);
    const group = (names) => this.group(this.schemas.JobSpec, this.spec, "", names);
    const more = group(fields.filter((name) => !BASIC.includes(name)));
    return [group(fields.filter((name) => BASIC.includes(name))), this.folded("Method and accuracy", more)];
  }

  forms(schema) {
    const own = schema.$ref ? this.schemas[schema.$ref.split("/").pop()] : schema;
    return [own, ...(own.anyOf ?? own.oneOf ?? []).flatMap((member) => this.forms(member))];
  }

  group(schema, data, pointer, names = Object.keys(schema.properties), ...first) {
    const done = new Set();
    const fields = names.map((name) => {
      if (done.has(name)) return null;
      if (name === "fading_correlation") return this.fadingCorrelation(schema.properties[name], data, name, pointer);
      const rivals = rivalsOf(name, names);
      rivals.forEach((rival) => done.add(rival));
      const place = `${pointer}/${rivals[0]}`;
      const given = rivals.find((rival) => isSet(schema, data, rival)) ?? this.chosen.get(place) ?? rivals[0];
      const choice = rivals.length > 1 && this.select(rivals, given, (picked) => {
        // The number goes, as it would mean something else in the other unit.
        rivals.forEach((rival) => delete data[rival]);
        this.chosen.set(place, picked);
      }, { class: "choice", id: `${this.prefix}${place}:unit`, "aria-label": `Form of ${title(name)}` }, title);
      return this.field(schema.properties[given], data, given, pointer, choice, rivals);
    });
    return html("div", { class: "group" }, first, fields);
  }

  // One number or a matrix, or an object that describes a row of antennas.
  fadingCorrelation(schema, data, name, parent) {
    const pointer = `${parent}/${name}`, value = data[name];
    const given = ANTENNA_ROWS.find((form) => value?.[form] != null) ?? this.chosen.get(pointer) ?? name;
    const choice = this.select([name, ...ANTENNA_ROWS], given, (picked) => {
      delete data[name];
      this.chosen.set(pointer, picked);
    }, { class: "choice", id: `${pointer}:unit`, "aria-label": `Form of ${title(name)}` }, title);
    if (given === name) return this.field(schema, data, name, parent, choice);
    const oninput = () => (data[name] = input.value.trim() ? { [given]: read(input.value) } : undefined);
    const input = html("input", { id: `${pointer}/${given}`, "aria-label": title(given), value: shown(value?.[given]), oninput });
    return this.labelled(input, given, choice, [pointer]);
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
    if (name === "sites" && !(data.sites?.length > MOST_SITES)) return fieldset(this.list(schema.items, data, name, pointer));
    if (forms[0].properties || forms.some((form) => form.discriminator)) {
      return fieldset(this.object(schema, data, name, pointer));
    }
    const attributes = { id: this.prefix + pointer, title: schema.description, "aria-label": choice && title(name) };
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
    const isWide = WIDE.includes(name) || input.value.startsWith("{");
    return html("div", { class: `field ${isWide ? "wide" : ""}`, "data-pointers": pointers.join(" ") },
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
    const own = formOf(data[tag]), isTerm = tag === "family", unfit = isTerm ? unfitFor(pointer) : [];
    // One that is unfit but given still shows, so that it can be cleared.
    const names = Object.keys(own.properties)
      .filter((field) => field !== tag && (!unfit.includes(field) || isSet(own, data, field)));
    if (isTerm) names.sort((a, b) => LATER.indexOf(a) - LATER.indexOf(b));
    return this.group(own, data, pointer, names, this.labelled(kind, tag, null, [kind.id]));
  }

  list(schema, parent, name, pointer) {
    const fresh = () => structuredClone(NEW_ITEMS[name] ?? NEW_TERM);
    if (!Array.isArray(parent[name])) parent[name] = name === "interferers" ? [] : [fresh()];
    const items = parent[name], change = (how) => () => { how(); this.draw(); };
    return [
      items.map((_, index) => html("div", { class: "item", "data-pointers": `${pointer}/${index}` },
        this.object(schema, items, index, `${pointer}/${index}`),
        link("Remove", change(() => items.splice(index, 1))))),
      link(`Add to ${name}`, change(() => items.push(structuredClone(items.at(-1) ?? fresh())))),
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
