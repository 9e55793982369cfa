// Buttons that start something slow: each runs once at a time, and its failure is shown.

import { download } from "./api.js";
import { html } from "./dom.js";
import { notice } from "./widgets.js";

/** The second half of a double click must not land on a button that the first half revealed. */
export const onSingleClick = (act) => (event) => {
  if (event.detail <= 1) act();
};

export function makeActions(redraw) {
  const running = new Set();
  let failure = null;

  async function run(text, work) {
    if (running.has(text)) return;
    running.add(text);
    failure = null;
    redraw();
    try {
      await work();
    } catch (error) {
      failure = `“${text}” did not work. ${error.message}`;
    }
    running.delete(text);
    redraw();
  }

  // aria-disabled, because a disabled button would drop the keyboard's focus.
  const button = (text, work, kind) =>
    html(
      "button",
      {
        type: "button",
        key: text,
        class: kind,
        "aria-disabled": running.has(text) && "true",
        onclick: onSingleClick(() => run(text, work)),
      },
      running.has(text) ? `${text}…` : text,
    );

  return {
    button,
    downloadButton: (text, path, fileName) => button(text, () => download(path, fileName)),
    failure: () => failure && notice("bad", failure),
  };
}
