// A form for a map's spec. Its cells and locations are lists or files, and are not shown here.
import { html } from "./dom.js";
import { Form } from "./form.js";

const GROUPS = [
  ["propagation", "PropagationSpec", "Propagation"],
  ["receiver", "ReceiverSpec", "Receiver"],
  ["area", "AreaSpec", "Area"],
  ["defaults", "CellDefaults", "Where the site list says nothing"],
];
const RARE = ["frequency_mhz", "crs", "fading", "columns"];
const OF_LOG_DISTANCE = ["exponent", "loss_at_1m_db"];

export class MapForm extends Form {
  parts() {
    const { spec, schemas } = this;
    const groups = GROUPS.map(([name, schema, legend]) => {
      const data = (spec[name] ??= {});
      const names = Object.keys(schemas[schema].properties)
        .filter((field) => !OF_LOG_DISTANCE.includes(field) || data.model === "log_distance" || data[field] != null);
      return html("fieldset", { "data-pointers": `/${name}` },
        html("legend", {}, legend), this.group(schemas[schema], data, `/${name}`, names));
    });
    const own = (names) => this.group(schemas.MapSpec, spec, "", names);
    return [own(["label", "thresholds_db", "targets"]), html("div", { class: "group" }, groups),
      this.folded("Carrier, coordinates and columns", own(RARE))];
  }

  // An area with no fields would clash with a file of locations.
  get filled() {
    const isEmpty = (value) => value?.constructor === Object && Object.values(value).every((part) => part == null);
    return Object.fromEntries(Object.entries(this.spec).filter(([, value]) => !isEmpty(value)));
  }
}
