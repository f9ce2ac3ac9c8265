// Request files: taking them from the user, and telling which route they are for.

import { Failure, UNSUPPORTED, routeFor } from "./api.js";
import { byId } from "./dom.js";

// Above the largest simulation, so a bigger file can only be a request with samples.
const LONGEST_TEXT_READ = 40e6;

export function onFile(take) {
  const input = byId("file");
  byId("choose-file").addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    if (input.files.length) take(input.files[0]);
    input.value = ""; // or choosing the same file again, after an edit, would do nothing
  });

  let depth = 0; // each element that a drag crosses reports an entry and an exit
  const steps = { dragenter: 1, dragover: 0, dragleave: -1, drop: -Infinity };
  for (const [type, step] of Object.entries(steps)) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      depth = Math.max(depth + step, 0);
      byId("drop-target").hidden = depth === 0;
      if (type === "drop" && event.dataTransfer.files.length) take(event.dataTransfer.files[0]);
    });
  }
}

/**
 * The route and the body to post. A request goes untouched, and the service says what is wrong
 * with it. Of a simulation that was saved whole, only the request goes.
 */
export async function requestIn(file) {
  if (/\.(mat|npz|npy|h5|hdf5|csv)$/i.test(file.name)) {
    throw new Failure(
      "This page takes a request in JSON. For a capture or a table of paths, run `anmloc locate`, " +
        "whose flags describe the radio.",
      UNSUPPORTED,
    );
  }
  const start = await file.slice(0, 2).arrayBuffer().catch(() => {
    throw new Failure("This cannot be read. Is it a folder, or has it changed? Open it again.");
  });
  const fields = await readFields(file, new Uint8Array(start)).catch(() => null);
  if (fields?.request && fields.truth) {
    return { route: routeFor(fields.request), body: JSON.stringify(fields.request), isSimulation: true };
  }
  return { route: routeFor(fields), body: file, isSimulation: false };
}

async function readFields(file, [first, second]) {
  let stream = file.stream();
  if (first === 0x1f && second === 0x8b) stream = stream.pipeThrough(new DecompressionStream("gzip"));
  const littleEndian = first === 0xff || second === 0;
  const bigEndian = first === 0xfe || first === 0;
  const encoding = littleEndian ? "utf-16le" : bigEndian ? "utf-16be" : "utf-8";
  const reader = stream.pipeThrough(new TextDecoderStream(encoding)).getReader();
  let text = "";
  while (text.length <= LONGEST_TEXT_READ) {
    const { done, value } = await reader.read();
    // Python writes a bare NaN, which the service can name but JSON.parse cannot read.
    if (done) return JSON.parse(text.replace(/-?\b(NaN|Infinity)\b/g, "null"));
    text += value;
  }
  await reader.cancel();
  return null;
}
