// Requests to the server, and a cache of prefetched pages.

const KEPT = 60;
const cache = new Map();

async function ask(path, options) {
  let response;
  try {
    response = await fetch(path, options);
  } catch {
    throw new Error("the server does not answer; run `ictal review` again, and open its new link");
  }
  if (response.ok) return response.json();
  const cause = response.headers.get("Content-Type")?.includes("json") ? (await response.json()).error : await response.text();
  throw Object.assign(new Error(cause), { refused: response.status === 409 });
}

function cached(path, query, parse) {
  const key = `${path}?${new URLSearchParams(query)}`;
  const answer = cache.get(key) ?? ask(key).then(parse);
  answer.then((page) => page.unreachable?.length && cache.delete(key), () => cache.delete(key)); // the file may come back
  cache.delete(key);
  cache.set(key, answer);
  if (cache.size > KEPT) cache.delete(cache.keys().next().value);
  return answer;
}

function decoded(page) {
  const text = atob(page.samples), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return { ...page, samples: new Float32Array(bytes.buffer) };
}

export const state = (version) => ask(`state?version=${version}`);
export const traces = (query) => cached("traces", query, decoded);
export const overview = (recording) => cached("overview", { recording });
export const forget = () => cache.clear();
export const decide = (action, version) =>
  ask(`decisions?version=${version}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(action),
  });
