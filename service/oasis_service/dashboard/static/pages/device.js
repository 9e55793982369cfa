// One device: its coupling map, each check's history, and its alerts.

import { chipMap, couplerName } from "../charts/chip-map.js";
import { historyChart, historyLegend } from "../charts/history.js";
import { makeActions } from "../lib/actions.js";
import { request } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { count, deviceLink, fidelity, interval, jobLink, plural } from "../lib/format.js";
import { keepFresh, repeat } from "../lib/live.js";
import {
  badge,
  emptyState,
  loadingState,
  notice,
  panel,
  setTitle,
  table,
  timeAgo,
  toneOf,
} from "../lib/widgets.js";
import {
  alertTable,
  howToStart,
  latestFidelity,
  REFRESH_SECONDS,
  statusCounts,
  summaryLine,
  worstFirst,
} from "./health.js";

const RUN_COUNTS = [30, 90, 365, 5000];
const USUAL_RUNS = 90;
const CHIP_SECONDS = 300;
const CHIP_PATIENCE_SECONDS = 120;
const ALERTS_SHOWN = 5;
const ALERTS_LISTED = 100;
const QUBITS_SHOWN = 10;

const COUPLER_COLUMNS = [
  {
    title: "Qubits",
    cell: ({ qubits, job_id: job }) =>
      job ? html("a", { href: jobLink(job) }, couplerName(qubits)) : couplerName(qubits),
  },
  { title: "Fidelity", class: "number", cell: (coupler) => html("b", fidelity(coupler)) },
  { title: "Interval", class: "muted", cell: interval },
  { title: "Status", cell: (coupler) => badge(coupler.status) },
  { title: "Measured", class: "muted optional", cell: (coupler) => timeAgo(coupler.time) },
];

function checkCard(check, alerts, showSchedule) {
  const { latest, qubits } = check;
  const context = [
    showSchedule && check.schedule,
    check.target_kind === "bell-pairs" && `mean of ${plural(check.num_qubits / 2, "pair")}`,
    qubits &&
      (qubits.length > QUBITS_SHOWN
        ? plural(qubits.length, "qubit")
        : `qubits ${qubits.join(" ")}`),
    latest?.mitigated && `mitigated ${fidelity(latest.mitigated)}`,
    check.running && "running now",
  ];
  return html(
    "section.panel.check-card",
    { key: check.id, class: toneOf(check.status) },
    html(
      "header",
      html("h3", html("bdi", check.label)),
      html("b", latestFidelity(check)),
      badge(check.status),
    ),
    html("p.hint", { title: qubits?.join(" ") }, context.filter(Boolean).join(" · ")),
    check.history.length > 0 && historyChart(check, alerts),
    check.status !== "healthy" && html("p.reason", check.reason),
  );
}

function couplerPanel(couplers, { chip, fault }, download) {
  const ranked = couplers.toSorted((a, b) => a.fidelity - b.fidelity);
  const keyOf = (coupler) => couplerName(coupler.qubits);
  return panel(
    "Bell fidelity by coupler (%)",
    chip && chipMap(chip, couplers),
    !chip &&
      (fault
        ? notice("warn", `The map cannot be drawn. ${fault}`)
        : loadingState("the chip's layout")),
    ranked.length
      ? html(
          "details",
          html("summary", `Table of ${plural(ranked.length, "coupler")}, worst first`),
          table("Couplers", COUPLER_COLUMNS, ranked, keyOf),
          download,
        )
      : html("p.muted", "No Bell pair has been measured on this chip yet."),
  );
}

function alertPanel(alerts) {
  const older = alerts.slice(ALERTS_SHOWN, ALERTS_LISTED);
  return panel(
    "Alerts",
    alertTable(alerts.slice(0, ALERTS_SHOWN), { withDevice: false }),
    older.length > 0 &&
      html(
        "details",
        html("summary", `${count(older.length)} older`),
        alertTable(older, { withDevice: false }),
      ),
  );
}

export function devicePage(root, { id, signal, query }) {
  const path = `v1/backends/${id}`;
  const runs = RUN_COUNTS.find((each) => String(each) === query.get("runs")) ?? USUAL_RUNS;
  const hasChip = id !== "aer";
  const layout = {};
  const actions = makeActions(() => view.redraw());

  const runsChoice = () =>
    html(
      "div.segments",
      { role: "group", "aria-label": "Runs shown" },
      RUN_COUNTS.map((each) =>
        html(
          "a",
          { href: `${deviceLink(id)}?runs=${each}`, "aria-current": String(each === runs) },
          `${count(each)} runs`,
        ),
      ),
    );

  function draw([health, { items: alerts }]) {
    const { checks } = health;
    const showSchedule = new Set(checks.map((check) => check.schedule_id)).size > 1;
    const history = checks.length
      ? html(
          "div.checks",
          worstFirst(checks).map((check) => checkCard(check, alerts, showSchedule)),
        )
      : html("div.panel", emptyState("This device has no checks yet", howToStart(id)));
    const couplersCsv = actions.downloadButton(
      "Download their history",
      `${path}/health/history.csv?couplers=true`,
      `${id}-couplers.csv`,
    );
    return [
      html(
        "header.heading",
        html("div.title", html("h1", id, badge(health.status)), summaryLine(health)),
        html(
          "div.actions",
          checks.length > 0 && [
            runsChoice(),
            actions.downloadButton(
              "Download CSV",
              `${path}/health/history.csv`,
              `${id}-health.csv`,
            ),
          ],
          html("a.button", { href: `#/jobs?backend=${id}` }, "Jobs"),
          html("a.button", { href: `#/new?backend=${id}` }, "New job"),
        ),
      ),
      actions.failure(),
      checks.length > 0 && html("div.actions.key", statusCounts(health), historyLegend()),
      html(
        "div.device-parts",
        history,
        html(
          "div.page",
          hasChip && couplerPanel(health.couplers, layout, couplersCsv),
          alertPanel(alerts),
        ),
      ),
    ];
  }

  setTitle(id);
  const view = keepFresh(root, {
    signal,
    seconds: REFRESH_SECONDS,
    what: id,
    load: () =>
      Promise.all([
        request(`${path}/health?history=${runs}`, { signal }),
        request(`v1/alerts?backend=${id}&limit=1000`, { signal }),
      ]),
    draw,
  });
  if (!hasChip) return;
  // Apart from the rest: the layout of real hardware comes from IBM, which may be slow or down.
  repeat({
    signal,
    seconds: CHIP_SECONDS,
    async work() {
      try {
        layout.chip = await request(`${path}/chip`, { signal, patience: CHIP_PATIENCE_SECONDS });
      } catch (error) {
        if (error.status === 0) throw error;
        layout.fault = error.message;
      }
      view.redraw();
    },
  });
}
