// Every device that has checks, at a glance.

import { sparkline } from "../charts/history.js";
import { request } from "../lib/api.js";
import { html, patch } from "../lib/dom.js";
import { deviceLink, plural } from "../lib/format.js";
import { keepFresh } from "../lib/live.js";
import { badge, emptyState, panel, setTitle, table, toneOf } from "../lib/widgets.js";
import {
  alertTable,
  howToStart,
  latestFidelity,
  REFRESH_SECONDS,
  statusCounts,
  summaryLine,
  worstFirst,
} from "./health.js";

const RUNS_SHOWN = 30;
const CHECKS_SHOWN = 12;
const ALERTS_SHOWN = 8;

const COLUMNS = [
  { title: "Check", class: "name", cell: (check) => html("bdi", check.label) },
  {
    title: `Last ${RUNS_SHOWN} runs`,
    class: "wide optional",
    cell: (check) => sparkline(check.history),
  },
  {
    title: "Fidelity",
    class: "number",
    cell: (check) => html("b", latestFidelity(check)),
  },
  { title: "Status", cell: (check) => badge(check.status) },
];

function deviceCard(health) {
  const href = deviceLink(health.backend);
  const unseen = health.checks.length - CHECKS_SHOWN;
  return html(
    "section.panel.device",
    { key: health.backend, class: toneOf(health.status) },
    html("header.heading", html("h2", html("a", { href }, health.backend)), badge(health.status)),
    html("p", html("bdi", health.reason)),
    summaryLine(health),
    table(
      `Checks of ${health.backend}`,
      COLUMNS,
      worstFirst(health.checks).slice(0, CHECKS_SHOWN),
      (check) => check.id,
    ),
    unseen > 0 &&
      html(
        "div.actions",
        html("a", { href }, `All ${plural(health.checks.length, "check")}`),
        statusCounts(health),
      ),
  );
}

export function devicesPage(root, { signal }) {
  const get = (path) => request(path, { signal });

  async function load() {
    const [summaries, alerts] = await Promise.all([
      get("v1/health"),
      get(`v1/alerts?limit=${ALERTS_SHOWN}`),
    ]);
    const devices = await Promise.all(
      summaries.items.map(({ backend }) =>
        get(`v1/backends/${backend}/health?history=${RUNS_SHOWN}`),
      ),
    );
    return { devices, alerts: alerts.items };
  }

  const draw = ({ devices, alerts }) =>
    devices.length
      ? [
          html("div.devices", devices.map(deviceCard)),
          panel("Recent alerts", alertTable(alerts, { withDevice: true })),
        ]
      : emptyState(
          "No device is being checked yet",
          howToStart("fake_manila"),
          html("p", "Or ", html("a", { href: "#/new" }, "submit a single job"), "."),
        );

  setTitle("Devices");
  patch(root, html("header.heading", html("h1", "Devices")), html("div.page"));
  keepFresh(root.lastChild, { signal, seconds: REFRESH_SECONDS, what: "the devices", load, draw });
}
