// Conversions, and numbers as people read them.

export const NANOSECOND = 1e-9;
export const degrees = (radians) => (radians * 180) / Math.PI;
export const radians = (degrees) => (degrees * Math.PI) / 180;
export const wrap = (value, period) => value - period * Math.round(value / period);
export const distance = ([x1, y1], [x2, y2]) => Math.hypot(x2 - x1, y2 - y1);

/** With a true minus sign, and none before zero. */
export function fixed(value, decimals) {
  return value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
}

export const point = ([x, y], decimals) => `${fixed(x, decimals)}, ${fixed(y, decimals)}`;

export const twoDigits = (value) => String(Number(value.toPrecision(2)));

const LENGTH_UNITS = [["km", 1e3], ["m", 1], ["mm", 1e-3], ["µm", 1e-6]];

export function length(metres) {
  const [name, size] = LENGTH_UNITS.find(([, size]) => metres >= size) ?? LENGTH_UNITS.at(-1);
  return `${twoDigits(metres / size)}\u00a0${name}`;
}
