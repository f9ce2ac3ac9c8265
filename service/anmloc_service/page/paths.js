// The table of paths, each beside the true path that it measures.

import { byId, html } from "./dom.js";
import { NANOSECOND, degrees, fixed, point, twoDigits, wrap } from "./units.js";

const KINDS = { los: "direct", single_bounce: "one bounce", multi_bounce: "several bounces" };
// About one resolution cell. A path farther than that from every true one matches none.
const CELL_COSINE = 0.25;

const measured = (title, field, convert) => ({
  title,
  text: (path) => path[field] != null && fixed(convert(path[field]), 2),
  bound: (path) => path.crlb[field] != null && `± ${twoDigits(convert(path.crlb[field]))}`,
});
// A column is shown if any path has something in it.
const COLUMNS = [
  measured("Arrival (ns)", "toa_s", (seconds) => seconds / NANOSECOND),
  measured("AOD (°)", "aod_rad", degrees),
  measured("AOD elevation (°)", "aod_elevation_rad", degrees),
  measured("AOA (°)", "aoa_rad", degrees),
  measured("AOA elevation (°)", "aoa_elevation_rad", degrees),
  { title: "SNR (dB)", text: ({ snr_db }) => snr_db != null && fixed(snr_db, 1) },
  { title: "First bounce (m)", text: (path) => firstBounce(path) && point(firstBounce(path), 2) },
];

const firstBounce = (path) => path.bounces_m?.[0] ?? path.scatterer_m;

/** `answer` is null after an error. One from a file has no truth, and a batch has no one result. */
export function showPaths(answer) {
  const [found, real] = [answer?.result?.paths ?? [], answer?.truth?.paths ?? []];
  const partners = match(found, real, answer?.band);
  const columns = COLUMNS.filter(({ text }) => found.some(text));
  const titles = ["Path", ...columns.map(({ title }) => title)].map((title) => html("th", {}, title));
  const card = byId("paths");
  card.hidden = !found.length && !real.length;
  card.querySelector("thead").replaceChildren(...(found.length ? [html("tr", {}, ...titles)] : []));
  card.querySelector("tbody").replaceChildren(...found.map((path, index) => row(index + 1, path, partners.get(path), columns)));
  const missed = real.filter((path) => ![...partners.values()].includes(path));
  const strongest = fixed(Math.max(...missed.map((path) => path.snr_db)), 1);
  byId("missed").textContent = missed.length
    ? `Not found: ${missed.length} of the ${real.length} true paths. The strongest of them has an SNR of ${strongest} dB.`
    : "";
}

/** Pairs paths off, the closest first. Arrays measure cosines, so a mirrored angle still matches. */
function match(found, real, band) {
  const cosines = (azimuth, elevation) => [
    azimuth == null ? null : Math.sin(azimuth) * Math.cos(elevation ?? 0),
    elevation == null ? null : Math.sin(elevation),
  ];
  const seen = (path) => [...cosines(path.aod_rad, path.aod_elevation_rad), ...cosines(path.aoa_rad, path.aoa_elevation_rad)];
  const cellsApart = (path, other) =>
    Math.hypot(
      wrap((path.toa_s - other.toa_s) * band.bandwidth_hz, band.subcarriers),
      ...seen(path).map((cosine, axis) => (cosine == null ? 0 : wrap(cosine - seen(other)[axis], 2) / CELL_COSINE)),
    );
  const pairs = found.flatMap((path) =>
    real.filter((other) => (other.station ?? 0) === (path.station ?? 0)).map((other) => [cellsApart(path, other), path, other]),
  );
  const partners = new Map();
  for (const [apart, path, other] of pairs.sort(([first], [second]) => first - second)) {
    const isFree = !partners.has(path) && ![...partners.values()].includes(other);
    if (apart < 1 && isFree) partners.set(path, other);
  }
  return partners;
}

function row(number, path, real, columns) {
  const cells = columns.map(({ title, text, bound }) =>
    html(
      "td",
      // On a narrow screen each row is a block, in which a value carries its title.
      { "data-title": title, class: text(path) || (real && text(real)) ? "" : "blank" },
      text(path) || "–",
      html("span", { class: "bound" }, bound?.(path) || ""),
      html("span", { class: "true-value" }, (real && text(real)) || ""),
    ),
  );
  const station = path.station == null ? "" : `, station ${path.station}`;
  return html("tr", {}, html("th", { scope: "row" }, `${number}. ${KINDS[path.kind] ?? path.kind}${station}`), ...cells);
}
