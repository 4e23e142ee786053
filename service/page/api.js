import { byId, parse } from "./dom.js";

const key = () => sessionStorage.getItem("key");

class Refusal extends Error {
  constructor(status, problem) {
    super(problem.detail ?? `The server answered ${status}.`);
    this.status = status;
    this.errors = problem.errors ?? [];
  }
}

export async function request(path, options = {}) {
  const headers = { ...options.headers, ...(key() && { Authorization: `Bearer ${key()}` }) };
  const response = await fetch(path, { ...options, headers });
  if (response.status === 401) byId("key-form").hidden = false;
  if (!response.ok) throw new Refusal(response.status, await response.json().catch(() => ({})));
  return response;
}

export const json = async (path, options) => parse(await (await request(path, options)).text());

// Reads again until a server that is restarting is back.
export async function patiently(read, onWaiting) {
  for (;;) {
    try {
      return await read();
    } catch (error) {
      if (error instanceof Refusal && error.status < 500) throw error;
      onWaiting();
      await new Promise((resume) => setTimeout(resume, 2000));
    }
  }
}

// Not a plain link, since that could not carry the key.
export async function download(path, name) {
  const url = URL.createObjectURL(await (await request(path)).blob());
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

export function curlLine(body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const authorisation = key() ? ' -H "Authorization: Bearer $OUTAGE_API_KEY"' : "";
  const url = new URL("v1/jobs", document.baseURI).href;
  return `curl ${quoted(url)}${authorisation} -H 'Prefer: wait=60' -d ${quoted(body)}`;
}
