// The buttons on the map that move the device and the scatterers, by pointer or by keyboard.

import { byId, html } from "./dom.js";
import { TURN_HANDLE_PX, toPixels, toWorld } from "./map.js";
import { scattererName } from "./scene.js";
import { step } from "./shapes.js";
import { degrees, fixed, point } from "./units.js";

const ARROWS = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const STEP_M = 0.5;
const STEP_DEGREES = 5;
const FINE = 0.1;

/**
 * `edit` has moveDevice(place), turnDevice(degrees), moveScatterer(index, place) and
 * removeScatterer(index). The function returned puts the handles where a set-up has them.
 */
export function createHandles(edit) {
  let setup;
  const device = mover("device", () => setup.device.position_m, edit.moveDevice);
  const turn = handle("turn", {
    drag([x, y]) {
      const [deviceX, deviceY] = setup.device.position_m;
      edit.turnDevice(degrees(Math.atan2(y - deviceY, x - deviceX)));
    },
    nudge: ([x, y]) => edit.turnDevice(degrees(setup.device.orientation_rad) + (x + y) * STEP_DEGREES),
  });
  const scatterers = [];

  function scatterer(index) {
    const place = () => setup.scatterers[index].position_m;
    const button = mover("scatterer", place, (to) => edit.moveScatterer(index, to));
    button.append(html("span", {}, scattererName(index)));
    button.addEventListener("keydown", ({ key }) => {
      if (key !== "Delete" && key !== "Backspace") return;
      edit.removeScatterer(index);
      (scatterers[index] ?? scatterers.at(-1) ?? device).focus();
    });
    return button;
  }

  return (latest) => {
    setup = latest;
    while (scatterers.length > setup.scatterers.length) scatterers.pop().remove();
    while (scatterers.length < setup.scatterers.length) scatterers.push(scatterer(scatterers.length));
    const { position_m, orientation_rad } = setup.device;
    const at = toPixels(position_m);
    put(device, at, `Device at ${point(position_m, 2)} metres`);
    const facing = `Turn the device, now facing ${fixed(degrees(orientation_rad), 1)} degrees`;
    put(turn, step(at, orientation_rad, TURN_HANDLE_PX), facing);
    setup.scatterers.forEach(({ position_m }, index) => {
      const name = `Scatterer ${scattererName(index)} at ${point(position_m, 2)} metres`;
      put(scatterers[index], toPixels(position_m), name);
    });
  };
}

function put(button, [x, y], name) {
  // Kept on the map, so that the arrow of a device at the edge can still be reached.
  button.style.left = `clamp(10px, ${x}px, 100% - 10px)`;
  button.style.top = `clamp(10px, ${y}px, 100% - 10px)`;
  button.setAttribute("aria-label", name);
}

function mover(kind, place, move) {
  const nudge = ([x, y]) => move([place()[0] + x * STEP_M, place()[1] + y * STEP_M]);
  return handle(kind, { drag: move, nudge });
}

function handle(kind, { drag, nudge }) {
  const attributes = { type: "button", class: `handle ${kind}`, "aria-describedby": "map-help" };
  const button = byId("map").appendChild(html("button", attributes));
  let grip; // where in the handle the pointer took hold, so that it does not jump
  button.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    const box = button.getBoundingClientRect();
    grip = [event.clientX - box.x - box.width / 2, event.clientY - box.y - box.height / 2];
    button.setPointerCapture(event.pointerId);
  });
  button.addEventListener("pointermove", (event) => {
    if (!button.hasPointerCapture(event.pointerId)) return;
    const map = byId("map").getBoundingClientRect();
    drag(toWorld([event.clientX - grip[0] - map.x, event.clientY - grip[1] - map.y]));
  });
  button.addEventListener("keydown", (event) => {
    if (!(event.key in ARROWS) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    nudge(ARROWS[event.key].map((unit) => (event.shiftKey ? unit * FINE : unit)));
  });
  return button;
}
