// What went wrong in a job, and on which qubits.

import { html, svg } from "../lib/dom.js";
import { count, fidelity, interval, plural } from "../lib/format.js";
import { badge, facts, panel, table } from "../lib/widgets.js";

const ROWS_SHOWN = 8;

const withInterval = (estimate) =>
  estimate && [html("b", fidelity(estimate)), " ", html("span.muted", interval(estimate))];

const bar = (share) =>
  svg(
    "svg.bar",
    { "aria-hidden": "true" },
    svg("rect", { width: `${100 * share}%`, height: "100%" }),
  );

function worstFirst(label, columns, rows) {
  const rest = rows.slice(ROWS_SHOWN);
  return [
    html("h3", label),
    table(label, columns, rows.slice(0, ROWS_SHOWN)),
    rest.length > 0 &&
      html(
        "details",
        html("summary", `${count(rest.length)} more`),
        table(`${label}, continued`, columns, rest),
      ),
  ];
}

function qubitErrors(errors, physical) {
  const seen = errors.filter((entry) => entry.count);
  if (!seen.length)
    return html("p.muted", `No error was seen on any of the ${plural(errors.length, "qubit")}.`);
  const columns = [
    physical && { title: "Physical qubit", cell: ({ qubit }) => html("b", physical[qubit]) },
    { title: physical ? "Logical" : "Qubit", cell: ({ qubit }) => `q${qubit}` },
    { title: "Errors", class: "number", cell: (entry) => count(entry.count) },
    { title: "Rate", class: "number", cell: ({ rate }) => `${(100 * rate).toFixed(2)}%` },
    {
      title: "Against the worst",
      class: "wide optional",
      cell: ({ rate }) => bar(rate / seen[0].rate),
    },
  ];
  return worstFirst("Bit flips by qubit, worst first", columns.filter(Boolean), errors);
}

function bellPairs(pairs, physical) {
  const name = (qubit) => (physical ? physical[qubit] : `q${qubit}`);
  const rows = pairs
    .map((estimate, pair) => ({ estimate, qubits: `${name(2 * pair)}–${name(2 * pair + 1)}` }))
    .sort((a, b) => a.estimate.fidelity - b.estimate.fidelity);
  const columns = [
    { title: physical ? "Physical qubits" : "Qubits", cell: (row) => row.qubits },
    { title: "Fidelity", cell: (row) => withInterval(row.estimate) },
  ];
  return worstFirst("Bell pairs, worst first", columns, rows);
}

export function diagnosisPanel({ diagnosis, qubits }) {
  if (!diagnosis) return null;
  const { population, coherence, entangled } = diagnosis;
  const certificate = entangled
    ? badge("pass", "Certified: the interval is above ½")
    : badge("unknown", "Not certified: the interval is not above ½");
  return panel(
    "Diagnosis",
    facts([
      ["Population", withInterval(population)],
      ["Coherence", withInterval(coherence)],
      ["Entanglement", entangled !== null && certificate],
    ]),
    population &&
      html(
        "p.hint",
        "F = (population + coherence) / 2. Bit flips and readout errors lower the population; ",
        "dephasing or a wrong phase lowers the coherence alone.",
      ),
    diagnosis.qubit_errors && qubitErrors(diagnosis.qubit_errors, qubits),
    diagnosis.pairs && bellPairs(diagnosis.pairs, qubits),
    html("p.hint", "From the same shots, with readout errors left in."),
  );
}
