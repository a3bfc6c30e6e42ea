// Sending decisions to the server, and taking in what has changed there.

import { $, showError } from "./lists.js";
import * as marks from "./marks.js";
import * as server from "./server.js";
import { fillSettings } from "./settings.js";
import { redraw, show, view } from "./view.js";

const tabs = new BroadcastChannel("ictal review");
export const outbox = [];
let saving = Promise.resolve();

function take(state) {
  if (!marks.version) fillSettings(state.recordings);
  if (marks.take(state) && state.whole) server.forget();
}

const rebuild = () => marks.rebuild(outbox.flatMap(({ parts }) => parts));

export async function refresh() {
  try {
    take(await server.state(marks.version));
    rebuild();
    redraw();
  } catch (error) {
    showError(`This page may be out of date: ${error.message}.`);
  }
}

// Decisions are sent in order. The page moves on at once, and goes back to one that could not be saved.
export function save(posted, then = null) {
  const from = view, action = { action: crypto.randomUUID(), parts: [], ...posted };
  outbox.push(action);
  rebuild();
  $("saved").textContent = "Saving…";
  saving = saving.then(async () => {
    const answer = await server.decide(action, marks.version).catch((error) => error), failed = answer instanceof Error;
    outbox.shift();
    failed ? showError(`Not saved: ${answer.message}.`) : take(answer.state);
    rebuild();
    if (!outbox.length) $("saved").textContent = $("problem").hidden ? "Saved" : "The last decision was not saved";
    if (failed) return show(from);
    tabs.postMessage("changed");
    then?.(answer.parts);
    redraw();
  });
  return action.action;
}

tabs.onmessage = refresh;
addEventListener("focus", refresh);
addEventListener("beforeunload", (event) => outbox.length && event.preventDefault());
