// The coupling map. Each coupler carries its Bell fidelity as a colour and as a number.

import { html, svg } from "../lib/dom.js";
import { dateTime, fidelity, interval, jobLink, percent, plural } from "../lib/format.js";

// Fixed, so that a colour means the same on every chip and every night.
const GRADE_FLOORS = [0.99, 0.97, 0.95, 0.9, 0.8, -Infinity];
const COUPLER_LENGTH = 100;
const MARGIN = 45;
const MOST_EMS_PER_COUPLER = 5;
const LARGE_CHIP_WIDTH = 9 * COUPLER_LENGTH;
const STATUS_MARKS = { degraded: "!", failing: "!", unknown: "?" };

export const couplerName = (qubits) => qubits.join("–");

// From the number as printed, so that the two never disagree.
const printed = (value) => Math.round(1000 * value) / 10;
const gradeOf = (value) => GRADE_FLOORS.findIndex((floor) => printed(value) >= 100 * floor - 1e-9);

function layOut({ coordinates, couplers }) {
  const lengths = couplers
    .map(([a, b]) =>
      Math.hypot(coordinates[a][0] - coordinates[b][0], coordinates[a][1] - coordinates[b][1]),
    )
    .sort((a, b) => a - b);
  const scale = COUPLER_LENGTH / (lengths[Math.floor(lengths.length / 4)] || 1);
  const [xs, ys] = [0, 1].map((axis) => {
    const least = Math.min(...coordinates.map((point) => point[axis]));
    return coordinates.map((point) => Math.round(MARGIN + scale * (point[axis] - least)));
  });
  return { xs, ys, width: Math.max(...xs) + MARGIN, height: Math.max(...ys) + MARGIN };
}

function drawCoupler(qubits, { xs, ys }, result, isDead) {
  const [a, b] = qubits;
  const name = couplerName(qubits);
  const line = svg("line", { x1: xs[a], y1: ys[a], x2: xs[b], y2: ys[b] });
  const middle = { transform: `translate(${(xs[a] + xs[b]) / 2} ${(ys[a] + ys[b]) / 2})` };
  if (isDead || !result) {
    return svg(
      "g.coupler",
      { key: name, class: isDead ? "dead" : "unmeasured" },
      svg("title", `${name}: ${isDead ? "disabled by the device" : "not measured"}`),
      line,
      isDead && svg("path", { ...middle, d: "M-10-10l20 20M10-10l-20 20" }),
    );
  }
  const mark = STATUS_MARKS[result.status];
  const shown = printed(result.fidelity);
  return svg(
    "a.coupler",
    // The table beside the map has the same links for the keyboard.
    {
      key: name,
      class: `grade-${gradeOf(result.fidelity)} ${result.status}`,
      href: result.job_id && jobLink(result.job_id),
      tabindex: -1,
    },
    svg(
      "title",
      `${name}: ${fidelity(result)} ${interval(result)}, ${result.status}, ${dateTime(result.time)}`,
    ),
    line,
    svg(
      "g",
      middle,
      svg("rect", { x: -29, y: -17, width: 58, height: 34, rx: 8 }),
      svg("text", shown.toFixed(shown >= 100 ? 0 : 1)),
      mark &&
        svg(
          "g.mark",
          { transform: "translate(25 -28)" },
          svg("circle", { r: 16 }),
          svg("text", mark),
        ),
    ),
  );
}

function gradeLegend() {
  const range = (floor, grade) =>
    Number.isFinite(floor) ? `≥ ${percent(floor)}` : `< ${percent(GRADE_FLOORS[grade - 1])}`;
  return html(
    "ul.legend.grades",
    GRADE_FLOORS.map((floor, grade) =>
      html("li", html(`span.swatch.grade-${grade}`, range(floor, grade))),
    ),
    html("li", html("b", "!"), "degraded or failing"),
    html("li", html("b", "?"), "out of date"),
    html("li", html("b", "×"), "disabled"),
    html("li", html("b", "⋯"), "not measured"),
  );
}

export function chipMap(chip, results) {
  const layout = layOut(chip);
  const resultOf = new Map(results.map((result) => [couplerName(result.qubits), result]));
  const dead = new Set(chip.dead_couplers.map(couplerName));
  const couplers = chip.couplers.map((qubits) =>
    drawCoupler(qubits, layout, resultOf.get(couplerName(qubits)), dead.has(couplerName(qubits))),
  );
  const qubits = layout.xs.map((x, qubit) =>
    svg(
      "g.qubit",
      {
        class: chip.dead_qubits.includes(qubit) && "dead",
        transform: `translate(${x} ${layout.ys[qubit]})`,
      },
      svg("circle", { r: 19 }),
      svg("text", qubit),
    ),
  );
  const label = `Coupling map of ${plural(qubits.length, "qubit")}. The table of couplers has its numbers.`;
  const map = svg(
    "svg.chip",
    {
      class: layout.width > LARGE_CHIP_WIDTH && "large",
      width: `${(MOST_EMS_PER_COUPLER * layout.width) / COUPLER_LENGTH}em`,
      viewBox: `0 0 ${layout.width} ${layout.height}`,
      role: "img",
      "aria-label": label,
    },
    couplers,
    qubits,
  );
  return [html("div.scroller", map), gradeLegend()];
}
