// SVG shapes in pixels, where y runs down. Angles are the world's: counter-clockwise.

import { svg } from "./dom.js";

const ELLIPSE_CORNERS = 90;
// Browsers slow down on shapes far larger than the screen.
const LONGEST_PX = 1e5;

export const step = ([x, y], angle, length) => [x + length * Math.cos(angle), y - length * Math.sin(angle)];

export const line = (name, ...points) => svg("polyline", { class: name, points: points.join(" ") });

export const polygon = (name, ...points) => svg("polygon", { class: name, points: points.join(" ") });

export const dot = ([cx, cy], r, name = "") => svg("circle", { class: name, cx, cy, r });

export const square = ([x, y], side) => svg("rect", { x: x - side / 2, y: y - side / 2, width: side, height: side });

export const label = ([x, y], words, anchor, name = "") => svg("text", { class: name, x, y, "text-anchor": anchor }, words);

/** A bar for the elements, and an arrow along their broadside. */
export function array(at, angle, arrowPx) {
  const tip = step(at, angle, arrowPx);
  const head = [tip, step(tip, angle + 2.7, 10), step(tip, angle - 2.7, 10)];
  return svg(
    "g",
    { class: "array" },
    line("", step(at, angle + Math.PI / 2, 11), step(at, angle - Math.PI / 2, 11)),
    line("", at, step(at, angle, arrowPx - 6)),
    polygon("", ...head),
  );
}

export function ellipse(at, uncertainty, pixelsPerMetre) {
  const major = Math.min(uncertainty.semi_major_m * pixelsPerMetre, LONGEST_PX);
  const minor = Math.min(uncertainty.semi_minor_m * pixelsPerMetre, LONGEST_PX);
  const axis = uncertainty.major_axis_rad;
  const corners = Array.from({ length: ELLIPSE_CORNERS }, (_, corner) => {
    const turn = (2 * Math.PI * corner) / ELLIPSE_CORNERS;
    return step(step(at, axis, major * Math.cos(turn)), axis + Math.PI / 2, minor * Math.sin(turn));
  });
  return polygon("ellipse estimate", ...corners);
}
