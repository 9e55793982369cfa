// Submitting a job. Only a request whose cost is on the screen can be sent.

import { onSingleClick } from "../lib/actions.js";
import { request } from "../lib/api.js";
import { html, patch } from "../lib/dom.js";
import { count, duration, fixed, jobLink, plural } from "../lib/format.js";
import { repeat } from "../lib/live.js";
import { inTab } from "../lib/storage.js";
import { errorState, facts, loadingState, notice, setTitle } from "../lib/widgets.js";
import { JobForm } from "./job-form.js";

// Compiling for a large chip, or a first call to IBM, can be slow.
const PATIENCE_SECONDS = 180;

/** The same key for the same body until the service confirms it, even across a reload. */
function idempotencyKey(body) {
  const text = JSON.stringify(body);
  const unconfirmed = inTab.get("unconfirmed");
  if (unconfirmed?.text === text) return unconfirmed.key;
  // Not randomUUID, which a page served over plain HTTP on a lab's network does not have.
  const key = `dashboard-${crypto.getRandomValues(new Uint32Array(4)).join("-")}`;
  inTab.set("unconfirmed", { text, key });
  return key;
}

function costOf(plan, body) {
  const isPaid = plan.reserved_shots > 0;
  const time = duration(plan.qpu_seconds);
  const width = Number(plan.half_width.toPrecision(2));
  return [
    html("p.figure", count(plan.shots + plan.calibration_shots), html("small", " shots expected")),
    html(
      "p",
      isPaid ? html("b", `About ${time} of paid QPU time.`) : "Simulated, so no QPU time is spent.",
    ),
    facts([
      ["Interval", `about ± ${width}`],
      ["Assumed fidelity", fixed(plan.expected_fidelity, 3)],
      ["Method", plan.method],
      ["Physical qubits", plan.qubits?.join(", ")],
      ["For calibration", plan.calibration_shots > 0 && plural(plan.calibration_shots, "shot")],
      ["On real hardware", !isPaid && plan.qpu_seconds > 0 && `about ${time} of QPU time`],
      ["IBM jobs", isPaid && plan.ibm_jobs],
      ["Most it can take", isPaid && plural(plan.reserved_shots, "shot")],
      ["Your budget has", isPaid && `${plural(plan.remaining_shots, "shot")} left`],
    ]),
    plan.shots_for_precision > plan.shots &&
      !body.threshold &&
      notice(
        "warn",
        `A precision of ± ${body.precision} needs about ${plural(plan.shots_for_precision, "shot")}, which is past the budget.`,
      ),
    plan.reserved_shots > plan.remaining_shots &&
      notice("warn", "This is more than is left of your shot budget."),
    plan.approximate &&
      html("p.hint", "The estimator is not built yet, so these figures are rough."),
  ];
}

function openForm(root, backends, { signal, query, access }) {
  const form = new JobForm(backends, query.has("backend") ? { backend: query.get("backend") } : {});
  const cost = html("section.panel.cost", {
    tabindex: -1,
    "aria-label": "Cost",
    "aria-live": "polite",
  });
  const hasRight = access.role !== "read";
  // Each edit starts a new quote, and an answer that arrives for an older one is dropped.
  let quote = {};

  function draw() {
    const { plan, body, busy, complaint } = quote;
    const button = (key, text, extra) =>
      html(
        "button.primary",
        { key, "aria-disabled": Boolean(busy) && "true", ...extra },
        busy ?? text,
      );
    const submitText = plan?.reserved_shots ? `Submit to ${body.backend}` : "Submit";
    patch(
      cost,
      html("h2", "Cost"),
      plan
        ? costOf(plan, body)
        : html("p.muted", "See what the job would take. Nothing runs until you submit it."),
      complaint && notice("bad", complaint),
      !plan && button("plan", "Show the cost"),
      plan &&
        hasRight &&
        button("submit", submitText, { type: "button", onclick: onSingleClick(submit) }),
      !hasRight && html("p.hint", "This key can see a cost, but submitting needs the submit role."),
    );
  }

  function explain(errors, message) {
    if (!errors.length) return message;
    const homeless = form.showErrors(errors);
    return homeless.map((error) => error.message).join(" ") || "Correct the marked fields.";
  }

  async function showCost(event) {
    event.preventDefault();
    if (quote.busy) return;
    const { body, errors } = form.read();
    form.showErrors([]);
    const mine = (quote = { body, complaint: explain(errors) });
    if (!errors.length) {
      mine.busy = "Working it out…";
      draw();
      try {
        mine.plan = await request("v1/plans", { body, signal, patience: PATIENCE_SECONDS });
      } catch (error) {
        if (quote === mine) mine.complaint = explain(error.errors ?? [], error.message);
      }
      mine.busy = null;
    }
    draw();
    // Not the button: a second Enter must not spend anything.
    if (quote === mine && mine.plan) cost.focus();
  }

  async function submit() {
    const mine = quote;
    if (mine.busy) return;
    Object.assign(mine, { busy: "Submitting…", complaint: null });
    for (const group of form.groups) group.inert = true;
    draw();
    const headers = { "Idempotency-Key": idempotencyKey(mine.body) };
    const outcome = await request("v1/jobs", {
      body: mine.body,
      headers,
      patience: PATIENCE_SECONDS,
    }).catch((error) => error);
    // Whoever left the page never saw the answer, so their key stays good for a repeat.
    if (signal.aborted) return;
    if (!(outcome instanceof Error)) {
      inTab.set("unconfirmed", null);
      location.hash = jobLink(outcome.id);
      return;
    }
    for (const group of form.groups) group.inert = false;
    mine.busy = null;
    mine.complaint =
      outcome.status === 0 || outcome.status >= 500
        ? `${outcome.message} The job may have been accepted. Submit it again unchanged: it cannot run twice.`
        : explain(outcome.errors, outcome.message);
    draw();
  }

  function oninput({ target }) {
    form.update(target);
    quote = {};
    draw();
  }

  draw();
  root.replaceChildren(
    html("header.heading", html("h1", "New job")),
    html(
      "form.new-job",
      { onsubmit: showCost, oninput, autocomplete: "off" },
      html("div.panel", form.groups),
      cost,
    ),
  );
}

export function newJobPage(root, context) {
  const { signal } = context;
  setTitle("New job");
  patch(root, loadingState("the backends"));
  const retry = repeat({
    signal,
    async work() {
      openForm(root, (await request("v1/backends", { signal })).items, context);
      return "done";
    },
    onError: (error) =>
      patch(
        root,
        errorState("the backends", error, () => retry()),
      ),
  });
}
