// Calls to the service. Routes are relative, so the page also works under a proxy's prefix.

export const SIMULATIONS = "v1/simulations";
const LOCALIZATIONS = "v1/localizations";
export const UNSUPPORTED = 415;

const WAIT_S = 20;
const KEY_ITEM = "anmloc-api-key";

/** Its message is for the user. `status` is the HTTP status, if an answer came. */
export class Failure extends Error {
  constructor(message, status = null) {
    super(message);
    this.status = status;
  }

  /** Whether the input is at fault, so that sending it again would fail again. */
  get isRefusal() {
    return [400, 413, UNSUPPORTED, 422].includes(this.status);
  }
}

// A browser that blocks storage throws at any touch of it. The key then lasts until a reload.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let apiKey = withStorage((storage) => storage.getItem(KEY_ITEM));

export const hasKey = () => Boolean(apiKey);

export function useKey(key) {
  apiKey = key;
  withStorage((storage) => storage.setItem(KEY_ITEM, key));
}

/** The route for a request with these fields, or for a scene's. They are null if not known. */
export function routeFor(fields) {
  const { received } = fields?.captures?.[0] ?? fields ?? {};
  if (hasSnapshots(received)) return `${LOCALIZATIONS}/batch`;
  if (fields?.captures || fields?.stations) return `${LOCALIZATIONS}/from-stations`;
  return fields?.paths && !received ? `${LOCALIZATIONS}/from-paths` : LOCALIZATIONS;
}

function hasSnapshots(array) {
  if (Array.isArray(array?.axes)) return array.axes.includes("snapshot");
  const depth = (value) => (Array.isArray(value) ? 1 + depth(value[0]) : 0);
  return (array?.shape?.length ?? depth(array?.real)) === 4;
}

export async function namedScene(name, signal) {
  return (await call(`page/scenes/${name}.json`, { signal })).json();
}

export async function simulate(setup, signal) {
  const body = JSON.stringify(setup);
  return (await call(SIMULATIONS, { method: "POST", body, signal })).json();
}

/**
 * The result, or a batch's results, and for `withPlot` the picture. The job is deleted afterwards,
 * or when `signal` aborts: a drag makes hundreds, and nobody will ask for them again.
 */
export async function localize(route, body, signal, { withPlot = false } = {}) {
  // The POST is never aborted and waits only briefly, since its answer names the job to delete.
  let job = await (await call(`${route}?wait=1`, { method: "POST", body })).json();
  const jobRoute = `${LOCALIZATIONS}/${job.id}`;
  try {
    while (job.status === "queued" || job.status === "running") {
      job = await (await call(`${jobRoute}?wait=${WAIT_S}`, { signal })).json();
    }
    if (job.status !== "succeeded") throw new Failure(`The job failed. ${describe(job.error)}`);
    const plot = withPlot ? await (await call(`${jobRoute}/plot.svg?captions=false`, { signal })).blob() : null;
    return { result: job.result, results: job.results, plot };
  } finally {
    call(jobRoute, { method: "DELETE" }).catch(() => {}); // it expires anyway
  }
}

async function call(route, options) {
  if (/[^ -~]/.test(apiKey ?? "")) throw new Failure("An API key has only ASCII characters.", 401);
  const headers = apiKey ? { Authorization: `Bearer ${apiKey}` } : {};
  const response = await fetch(route, { ...options, headers }).catch(() => {
    throw new Failure("The service does not answer. Is it still running?");
  });
  if (response.ok) return response;
  if (response.status === 401 && !apiKey) throw new Failure("Enter an API key above.", 401);
  const problem = await response.json().catch(() => null); // a proxy's error is not JSON
  throw new Failure(`${describe(problem)} (HTTP ${response.status})`, response.status);
}

function describe(problem) {
  const faults = (problem?.errors ?? []).map(({ pointer, message }) =>
    pointer ? `${pointer}: ${message}` : message,
  );
  return faults.join("\n") || problem?.detail || "The service gave no reason.";
}
