// Between metres on the ground and pixels on the map, where y runs down.

import { byId } from "./dom.js";

// Handles stay this far inside the map.
const EDGE_PX = 14;

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The frame that shows all of a scene's extent as large as the map allows. */
export function frameOf({ extent: [low, high] }) {
  const { clientWidth: width, clientHeight: height } = byId("map");
  const scale = Math.min(width / (high[0] - low[0]), height / (high[1] - low[1]));
  const [centreX, centreY] = [0, 1].map((axis) => (low[axis] + high[axis]) / 2);
  return {
    width,
    height,
    scale,
    toPixels: ([x, y]) => [width / 2 + (x - centreX) * scale, height / 2 - (y - centreY) * scale],
    toWorld: ([x, y]) => [centreX + (x - width / 2) / scale, centreY - (y - height / 2) / scale],
    inside: ([x, y]) => [clamp(x, EDGE_PX, width - EDGE_PX), clamp(y, EDGE_PX, height - EDGE_PX)],
  };
}
