// The buttons on the map that move and turn things, by pointer or by keyboard.

import { byId, html, svg } from "./dom.js";
import { frameOf } from "./frame.js";
import { TURN_HANDLE_PX } from "./map.js";
import { measuresAngles, move, removeStation, scattererName, stationName } from "./scene.js";
import { step } from "./shapes.js";
import { degrees, fixed, point, radians, wrap } from "./units.js";

const ARROWS = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const STEP_M = 0.5;
const STEP_DEGREES = 5;
const FINE = 0.1;
const CAPTION_PX = 34;
// An arc around a centre to its left, with a head at each end.
const TURN_ICON = "M-3-11Q4 0-3 11M-4-5-3-11 3-10M-4 5-3 11 3 10";

const buttons = new Map();
const handleOf = new WeakMap(); // a button's handle, as it was last placed

/** Puts the handles where a scene has them. `edit` is called with a function that changes it. */
export function placeHandles(scene, edit) {
  const frame = frameOf(scene);
  const handles = new Map(handlesOf(scene, frame).map((handle) => [handle.key, handle]));
  for (const [key, button] of buttons) {
    if (handles.has(key)) continue;
    if (button === document.activeElement) buttons.get("device").focus();
    button.remove();
    buttons.delete(key);
  }
  for (const [key, handle] of handles) {
    if (!buttons.has(key)) buttons.set(key, createButton(handle.kind, edit));
    const button = buttons.get(key);
    handleOf.set(button, handle);
    // Kept on the map, so that the arrow of a device at the edge can still be reached.
    const [x, y] = frame.inside(handle.at);
    Object.assign(button.style, { left: `${x}px`, top: `${y}px`, rotate: `${-(handle.angle ?? 0)}rad` });
    button.setAttribute("aria-label", handle.name);
    button.classList.toggle("selected", Boolean(handle.isSelected));
    button.classList.toggle("caption-below", y < CAPTION_PX || (Math.sin(handle.facing ?? 0) > 0.7 && y < frame.height - CAPTION_PX));
    button.querySelector("span").textContent = handle.caption ?? "";
  }
}

function handlesOf(scene, frame) {
  const mover = (kind, key, name, thing) => {
    const moveTo = (pixel) => move(thing, frame.toWorld(frame.inside(pixel)));
    return {
      kind,
      key,
      name: `${name} at ${point(thing.position_m, 2)} metres`,
      at: frame.toPixels(thing.position_m),
      facing: thing.orientation_rad,
      drag: moveTo,
      nudge: ([x, y]) => moveTo(frame.toPixels([thing.position_m[0] + x * STEP_M, thing.position_m[1] + y * STEP_M])),
    };
  };
  const turner = (kind, key, name, thing) => {
    const [at, angle] = [frame.toPixels(thing.position_m), thing.orientation_rad];
    const turnTo = (heading) => (thing.orientation_rad = radians(Math.round(2 * wrap(heading, 360)) / 2));
    return {
      kind: `turn ${kind}`,
      key,
      name: `Turn ${name}, now facing ${fixed(degrees(angle), 1)} degrees`,
      at: step(at, angle, TURN_HANDLE_PX),
      angle,
      drag: ([x, y]) => turnTo(degrees(Math.atan2(at[1] - y, x - at[0]))),
      nudge: ([x, y]) => turnTo(degrees(angle) + (x + y) * STEP_DEGREES),
    };
  };
  const { device, stations, scatterers } = scene;
  return [
    { ...mover("device", "device", "Device", device), caption: "Device" },
    ...(measuresAngles(device) ? [turner("of-device", "turn", "the device", device)] : []),
    ...scatterers.map((scatterer, index) => ({
      ...mover("scatterer", `scatterer ${index}`, `Scatterer ${scattererName(index)}`, scatterer),
      caption: scattererName(index),
      remove: () => scatterers.splice(index, 1),
    })),
    ...stations.flatMap((station, index) => {
      const [name, select] = [stationName(scene, index), () => (scene.selected = index)];
      const isSelected = stations.length > 1 && index === scene.selected;
      const remove = () => removeStation(scene, index);
      return [
        { ...mover("station", `station ${index}`, name, station), caption: name, isSelected, select, remove },
        { ...turner("of-station", `turn ${index}`, name.toLowerCase(), station), select },
      ];
    }),
  ];
}

function createButton(kind, edit) {
  const icon = kind.startsWith("turn") ? [svg("svg", { viewBox: "-20 -20 40 40" }, svg("path", { d: TURN_ICON }))] : [];
  const attributes = { type: "button", class: `handle ${kind}`, "aria-describedby": "map-help" };
  const button = byId("map").appendChild(html("button", attributes, ...icon, html("span", {})));
  const handle = () => handleOf.get(button);
  const onMap = ({ clientX, clientY }) => {
    const map = byId("map").getBoundingClientRect();
    return [clientX - map.x, clientY - map.y];
  };
  let grip; // where in the handle the pointer took hold, so that it does not jump
  button.addEventListener("focus", () => handle().select && edit(handle().select));
  button.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    grip = onMap(event).map((pixel, axis) => pixel - handle().at[axis]);
    button.setPointerCapture(event.pointerId);
    button.focus({ preventScroll: true }); // a touch, or a click in Safari, gives none
  });
  button.addEventListener("pointermove", (event) => {
    if (!button.hasPointerCapture(event.pointerId)) return;
    edit(() => handle().drag(onMap(event).map((pixel, axis) => pixel - grip[axis])));
  });
  button.addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (["Delete", "Backspace"].includes(event.key) && handle().remove) edit(handle().remove);
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    edit(() => handle().nudge(ARROWS[event.key].map((unit) => (event.shiftKey ? unit * FINE : unit))));
  });
  return button;
}
