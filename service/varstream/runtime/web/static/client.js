// Asking the API.

const PATIENCE = 15_000; // milliseconds; a service that hangs must not pass for a quiet one
// The page is the service's root, also where a proxy serves it as /risk without the last slash.
const ROOT = location.pathname.replace(/\/?$/, "/");
const TOKEN_KEY = `varstream token ${ROOT}`;

class ApiError extends Error {
  /** The status is 0 when nothing answered. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

class Client {
  #token = null;
  #requests = new Map();

  constructor() {
    this.#withStorage((storage) => (this.#token = storage.getItem(TOKEN_KEY)));
  }

  get token() {
    return this.#token;
  }

  set token(token) {
    this.#token = token;
    this.#withStorage((storage) =>
      token ? storage.setItem(TOKEN_KEY, token) : storage.removeItem(TOKEN_KEY),
    );
  }

  #withStorage(use) {
    try {
      use(sessionStorage);
    } catch {
      // A browser that blocks storage keeps the token until the page is loaded again.
    }
  }

  /** Return the answer, or null if the route was asked again meanwhile: the later one counts. */
  async get(route, parameters = {}) {
    const request = this.#fetch(route, parameters);
    this.#requests.set(route, request);
    await Promise.allSettled([request]);
    return this.#requests.get(route) === request ? request : null;
  }

  async #fetch(route, parameters) {
    const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
    const url = `${location.origin}${ROOT}v1/${route}?${new URLSearchParams(given)}`;
    // A header takes bytes, and the service reads them as UTF-8.
    const token = String.fromCharCode(...new TextEncoder().encode(this.#token ?? ""));
    const headers = token ? { Authorization: `Bearer ${token}` } : {};
    const response = await fetch(url, { headers, signal: AbortSignal.timeout(PATIENCE) }).catch(() => {
      throw new ApiError(0, "The service is unreachable");
    });
    const content = await response.json().catch(() => null);
    if (response.ok && content) return content;
    const cause = content?.error ?? `the service is unreachable (HTTP ${response.status})`;
    throw new ApiError(response.status, capitalised(cause));
  }
}
