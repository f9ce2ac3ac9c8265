// Elements are built, never parsed from markup, so that any text stays text.

export const byId = (id) => document.getElementById(id);

export function html(name, attributes, ...children) {
  return filled(document.createElement(name), attributes, children);
}

export function svg(name, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** A message as text, with what stands between backticks set as code. */
export function prose(message) {
  return message.split(/`([^`]+)`/).map((part, index) => (index % 2 ? html("code", {}, part) : part));
}
