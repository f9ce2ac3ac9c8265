// Conversions, and numbers as people read them.

export const NANOSECOND = 1e-9;
export const degrees = (radians) => (radians * 180) / Math.PI;
// Rounded, so that the curl command stays readable.
export const radians = (degrees) => Number(((degrees * Math.PI) / 180).toFixed(5));
export const wrap = (value, period) => value - period * Math.round(value / period);
/** Along the axes that the first point has. */
export const distance = (first, second) => Math.hypot(...first.map((value, axis) => value - second[axis]));

/** With a true minus sign, and none before zero. */
export function fixed(value, decimals) {
  return value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
}

export const point = (place, decimals) => place.map((metres) => fixed(metres, decimals)).join(", ");

export const twoDigits = (value) => String(Number(value.toPrecision(2)));

const LENGTH_UNITS = [["km", 1e3], ["m", 1], ["mm", 1e-3], ["µm", 1e-6]];

export function length(metres) {
  const [name, size] = LENGTH_UNITS.find(([, size]) => metres >= size) ?? LENGTH_UNITS.at(-1);
  return `${twoDigits(metres / size)}\u00a0${name}`;
}
