// A check's results, night after night.

import { now } from "../lib/api.js";
import { svg } from "../lib/dom.js";
import { dateTime, fidelity, interval, jobLink } from "../lib/format.js";
import { linearAxis, timeAxis } from "./axes.js";
import { intervalChart, legend } from "./interval-chart.js";

// A threshold further off than this many times the results' spread would flatten their band.
const THRESHOLD_REACH = 3;
const FLAGS = { degraded: "degraded", failing: "failing", unknown: "error", healthy: "recovered" };

export const historyLegend = () =>
  legend([
    ["band", "Raw fidelity and its interval"],
    ["threshold", "Threshold"],
    ["degraded", "Alert: degraded"],
    ["failing", "Alert: failing"],
    ["recovered", "Recovery"],
    ["error", "No result"],
  ]);

function toPoint(result, alert) {
  const raw = result.fidelity === null ? null : result;
  const reading = raw ? `${fidelity(raw)} ${interval(raw)}` : "no result";
  const remark = alert
    ? `${alert.kind}: ${alert.status}`
    : raw && result.status !== "healthy" && result.status;
  return {
    x: Date.parse(result.time),
    raw,
    threshold: result.threshold,
    flag: raw ? alert && FLAGS[alert.status] : "error",
    text: [dateTime(result.time), reading, remark].filter(Boolean).join(" · "),
    href: result.job_id && jobLink(result.job_id),
  };
}

function fidelityAxis(points, threshold) {
  const values = points.flatMap(({ raw }) => (raw ? [raw.low, raw.fidelity, raw.high] : []));
  if (!values.length) return linearAxis([0, 1]);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const isNear =
    threshold && Math.max(least - threshold, threshold - most) < THRESHOLD_REACH * (most - least);
  return linearAxis(isNear ? [least, most, threshold] : [least, most]);
}

export function historyChart(check, alerts) {
  // An alert that its data went stale may name the same job, but says nothing of that result.
  const alertOf = new Map(
    alerts
      .filter((alert) => alert.check_id === check.id && alert.status !== "unknown")
      .map((alert) => [alert.job_id, alert]),
  );
  const points = check.history
    .toReversed()
    .map((result) => toPoint(result, alertOf.get(result.job_id)));
  return intervalChart({
    key: check.id,
    label: `History of ${check.label}`,
    points,
    threshold: check.threshold,
    // Up to now, so that a check that has stopped shows a growing gap.
    xAxis: timeAxis(points[0].x, Math.max(points.at(-1).x, now())),
    yAxis: fidelityAxis(points, check.threshold),
  });
}

/** The trend alone, small enough for a row of a table. */
export function sparkline(history) {
  const results = history.toReversed().filter((result) => result.fidelity !== null);
  if (results.length < 2) return null;
  const { share } = linearAxis(results.flatMap((result) => [result.low, result.high]));
  const edge = (part) =>
    results.map((result, index) => `${index} ${(1 - share(result[part])).toFixed(3)}`);
  return svg(
    "svg.sparkline.stretched",
    { viewBox: `0 0 ${results.length - 1} 1`, preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("path.band.raw", { d: `M${[...edge("high"), ...edge("low").reverse()].join("L")}z` }),
    svg("path.trace.raw", { d: `M${edge("fidelity").join("L")}` }),
  );
}
