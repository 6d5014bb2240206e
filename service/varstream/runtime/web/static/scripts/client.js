// Asking the API.

import { capitalised } from "./format.js";

const PATIENCE = 15_000; // milliseconds; a service that hangs must not pass for a quiet one
const PATIENCE_FOR_LISTING = 60_000; // after a close, a worker reads every instrument again
const PATIENCE_FOR_WORK = 3_600_000; // the service sets an export its own limit, and says so
// The page is the service's root, also where a proxy serves it as /risk without the last slash.
const ROOT = location.pathname.replace(/\/?$/, "/");
const TOKEN_KEY = `varstream token ${ROOT}`;

export class ApiError extends Error {
  /** The status is 0 when nothing answered. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null; // A browser that blocks storage keeps the token until the page is loaded again.
  }
}

let token = withStorage((storage) => storage.getItem(TOKEN_KEY));

export const hasToken = () => Boolean(token);

export function setToken(given) {
  token = given;
  withStorage((storage) =>
    token ? storage.setItem(TOKEN_KEY, token) : storage.removeItem(TOKEN_KEY),
  );
}

function unreachable() {
  throw new ApiError(0, "The service is unreachable");
}

async function request(route, parameters, patience, options = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  const url = `${location.origin}${ROOT}v1/${route}?${new URLSearchParams(given)}`;
  // A header takes bytes, and the service reads them as UTF-8.
  const bytes = String.fromCharCode(...new TextEncoder().encode(token ?? ""));
  const headers = bytes ? { Authorization: `Bearer ${bytes}` } : {};
  const signal = AbortSignal.timeout(patience);
  const response = await fetch(url, { headers, signal, ...options }).catch(unreachable);
  if (response.ok) return response;
  const content = await response.json().catch(() => null);
  const cause = content?.error ?? `the service is unreachable (HTTP ${response.status})`;
  // A cause that begins with a field's name, or a user's, keeps its case.
  throw new ApiError(response.status, /^[a-z]+ /.test(cause) ? capitalised(cause) : cause);
}

export async function get(route, parameters = {}) {
  const patience = route === "instruments" ? PATIENCE_FOR_LISTING : PATIENCE;
  return (await request(route, parameters, patience)).json().catch(unreachable);
}

/** Like `get`, but for something that may not exist: the answer is then `{ absent: why }`. */
export function find(route, parameters) {
  return get(route, parameters).catch((error) => {
    if (error.status === 404 || error.status === 400) return { absent: error.message };
    throw error;
  });
}

export async function post(route, content) {
  const options = { method: "POST", body: JSON.stringify(content) };
  return (await request(route, {}, PATIENCE_FOR_WORK, options)).json().catch(unreachable);
}

/** Return an attachment as a `File`, under the name that the service gives it. */
export async function getFile(route, parameters, otherwiseNamed) {
  const response = await request(route, parameters, PATIENCE_FOR_WORK);
  const named = /filename\*=UTF-8''([^;]+)/.exec(response.headers.get("Content-Disposition"));
  const content = await response.blob().catch(unreachable);
  return new File([content], named ? decodeURIComponent(named[1]) : otherwiseNamed, {
    type: content.type,
  });
}

/** Have the open view loaded again at once, after the reader has changed what it asks for. */
export const refreshNow = () => dispatchEvent(new Event("refresh"));
