// Children are appended as text or nodes, never parsed, so users' text cannot become markup.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const link = (text, onclick, more = "") =>
  html("button", { type: "button", class: `link ${more}`, onclick }, text);

export const byId = (id) => document.getElementById(id);

// A seed may have more digits than a JavaScript number holds.
export const parse = (text) =>
  JSON.parse(text, (name, value, context) =>
    name === "seed" && value > Number.MAX_SAFE_INTEGER ? context?.source ?? value : value);
