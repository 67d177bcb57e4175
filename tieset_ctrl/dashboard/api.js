// The controller's REST API. The token lives for this tab only, and leaves it only as a header.

const TOKEN = "tieset-token";
const READ_PATIENCE_MS = 5000;
const LONG_PATIENCE_MS = 20000;

/** The controller answered, and said no. */
export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const keepToken = (token) => sessionStorage.setItem(TOKEN, token);
export const dropToken = () => sessionStorage.removeItem(TOKEN);

export const get = async (route) =>
  (await request("GET", route, AbortSignal.timeout(READ_PATIENCE_MS))).json();

export const getPatiently = async (route) =>
  (await request("GET", route, AbortSignal.timeout(LONG_PATIENCE_MS))).json();

export const change = (method, route, value) =>
  request(method, route, AbortSignal.timeout(LONG_PATIENCE_MS), value && JSON.stringify(value));

/** Calls `notify` when there are events after `id`, until the stream ends. EventSource can send no header. */
export async function watchEvents(id, signal, notify) {
  const response = await request("GET", `events/stream?after=${id}`, signal);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    if (chunk.value.includes("data:")) notify();
  }
}

async function request(method, route, signal, body) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {};
  if (body) headers["Content-Type"] = "application/json";
  const options = { method, headers, body, signal, cache: "no-store", redirect: "manual" };
  const response = await fetch(`api/v1/${route}`, options).catch(() => {
    throw new Error("no answer");
  });
  if (response.ok) return response;
  if (response.type === "opaqueredirect") throw new Problem(307, "this controller no longer leads");
  const problem = await response.json().catch(() => ({}));
  throw new Problem(response.status, problem.detail ?? problem.title ?? `HTTP status ${response.status}`);
}
