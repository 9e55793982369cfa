// What the two pages about device health share.

import { html } from "../lib/dom.js";
import { ago, dateTime, deviceLink, fixed, jobLink } from "../lib/format.js";
import { badge, table, timeAgo } from "../lib/widgets.js";

export const REFRESH_SECONDS = 15;
const WORST_FIRST = ["failing", "degraded", "unknown", "healthy"];

export const worstFirst = (items) =>
  items.toSorted((a, b) => WORST_FIRST.indexOf(a.status) - WORST_FIRST.indexOf(b.status));

export const latestFidelity = ({ latest }) =>
  latest && latest.fidelity !== null ? fixed(latest.fidelity, 3) : "—";

export function summaryLine(health) {
  const parts = [
    health.largest_entangled_ghz && [
      "Entangled up to ",
      html("b", `GHZ-${health.largest_entangled_ghz}`),
    ],
    health.checked_at &&
      html("span", { title: dateTime(health.checked_at) }, `Checked ${ago(health.checked_at)}`),
    health.next_run_at ? `Next run ${dateTime(health.next_run_at)}` : "No run is scheduled",
  ];
  return html(
    "ul.summary",
    parts.filter(Boolean).map((part) => html("li", part)),
  );
}

export const statusCounts = ({ counts }) =>
  html(
    "p.counts",
    WORST_FIRST.filter((status) => counts[status]).map((status) =>
      badge(status, `${counts[status]} ${status}`),
    ),
  );

export const howToStart = (backend) => [
  html("p", "Run the ready suite of GHZ, W and Bell-pair checks now:"),
  html("code", `oasis health ${backend}`),
  html("p", "Have the service repeat it every night:"),
  html("code", `oasis health ${backend} --cron "0 2 * * *"`),
];

export function alertTable(alerts, { withDevice }) {
  if (!alerts.length) return html("p.muted", "There has been no alert.");
  const columns = [
    { title: "When", class: "muted", cell: (alert) => timeAgo(alert.created_at) },
    {
      title: "Change",
      cell: (alert) => badge(alert.kind === "recovery" ? "recovered" : alert.status),
    },
    withDevice && {
      title: "Device",
      cell: ({ backend }) => html("a", { href: deviceLink(backend) }, backend),
    },
    {
      title: "What happened",
      class: "prose",
      cell: (alert) => [
        html("bdi", alert.message),
        alert.job_id && [
          " ",
          html("a", { href: jobLink(alert.job_id), "aria-label": `Job of ${alert.label}` }, "Job"),
        ],
        alert.delivery === "failed" &&
          html("p.field-error", `The webhook did not get this. ${alert.delivery_error ?? ""}`),
      ],
    },
  ];
  return table("Alerts", columns.filter(Boolean), alerts, (alert) => alert.id);
}
