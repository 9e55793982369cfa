// The fields of a job, each named by its path in the request, and how typed text becomes a value.

import { METHODS } from "./choices.js";

export class EntryError extends Error {}

const quote = (text) => `“${text.length > 40 ? `${text.slice(0, 40)}…` : text}”`;
const words = (text) =>
  text
    .replace(/[[\]()"']/g, " ")
    .split(/[\s,;]+/)
    .filter(Boolean);

function decimal(text) {
  if (/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) && Number.isFinite(Number(text)))
    return Number(text);
  throw new EntryError(`${quote(text)} is not a number such as 0.05.`);
}

function whole(text) {
  // To some, 10.000 is ten thousand. Neither reading is safe to pay for.
  const digits = /^\d{1,3}([,_\s]\d{3})+$/.test(text) ? text.replace(/\D/g, "") : text;
  if (!/^(\d+|\d+(\.\d+)?e\+?\d+)$/i.test(digits) || Number(digits) % 1) {
    throw new EntryError(`${quote(text)} is not a whole number such as 12 or 10,000.`);
  }
  if (!Number.isSafeInteger(Number(digits))) throw new EntryError("This must be below 2^53.");
  return Number(digits);
}

function flips(text) {
  // "0,02" is more likely a decimal comma than two rates, so it is refused.
  if (/^\d+,\d+$/.test(text)) return decimal(text);
  const rates = words(text).map(decimal);
  if (rates.length === 1 || rates.length === 2) return rates.length === 1 ? rates[0] : rates;
  throw new EntryError("Give one probability, or two.");
}

function edges(text) {
  const ends = words(text.replace(/(?<=\d)\s*[-–]\s*(?=\d)/g, " ")).map(whole);
  if (ends.length % 2) throw new EntryError("Each edge needs two qubits, as in 0-1, 1-2.");
  return ends.flatMap((end, index) => (index % 2 ? [] : [[end, ends[index + 1]]]));
}

/** The service reads each amplitude's text, so only the list is taken apart here. */
function amplitudes(text) {
  if (!/^[[{]/.test(text))
    return text
      .split(/[\n,;]/)
      .map((part) => part.trim())
      .filter(Boolean);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new EntryError(`This starts like JSON, but is not: ${error.message}`);
  }
}

const isKind =
  (...kinds) =>
  (values) =>
    kinds.includes(values["target.kind"]);
const onAer = (values) => values.backend === "aer";
const onChip = (values) => !onAer(values);
const isSolved = (values) => ["auto", "oasis-gt", "min-variance"].includes(values.method);

/** A field is a text box unless it has a `control`. It is sent only `when` it applies. */
export const GROUPS = [
  {
    title: "Target",
    fields: [
      {
        name: "target.kind",
        label: "State",
        control: "select",
        choices: [
          ["ghz", "GHZ"],
          ["w", "W"],
          ["bell-pairs", "Bell pairs"],
          ["graph", "Graph state"],
          ["stabilizer", "Stabilizer generators"],
          ["statevector", "Amplitudes"],
          ["circuit", "What a circuit prepares"],
          ["haar", "Haar random"],
        ],
      },
      {
        name: "target.num_qubits",
        label: "Qubits",
        initial: "5",
        read: whole,
        when: isKind("ghz", "w", "bell-pairs", "graph", "haar"),
      },
      {
        name: "target.seed",
        label: "Seed of the state",
        placeholder: "0",
        read: whole,
        when: isKind("haar"),
      },
      {
        name: "target.edges",
        label: "Edges",
        control: "textarea",
        hint: "Such as 0-1, 1-2, 2-3.",
        read: edges,
        when: isKind("graph"),
      },
      {
        name: "target.generators",
        label: "Generators",
        control: "textarea",
        hint: "Such as +XX, +ZZ. The rightmost letter is qubit 0.",
        read: words,
        when: isKind("stabilizer"),
      },
      {
        name: "target.amplitudes",
        label: "Amplitudes",
        control: "textarea",
        hint: 'Such as 0.6, 0, 0, 0.8i, or {"00": 0.6, "11": "0.8i"}. Bit i of an index is qubit i.',
        read: amplitudes,
        when: isKind("statevector"),
      },
      {
        name: "target.normalize",
        label: "Normalise them",
        control: "checkbox",
        when: isKind("statevector"),
      },
      {
        name: "target.qasm",
        label: "Circuit",
        control: "file",
        hint: "OpenQASM 2 or 3.",
        when: isKind("circuit"),
      },
    ],
  },
  {
    title: "Device",
    fields: [
      { name: "backend", label: "Backend", control: "select", choices: [["aer", "aer"]] },
      {
        name: "noise.depolarizing",
        label: "Depolarizing noise",
        placeholder: "0",
        hint: "Applied once, after the preparation.",
        read: decimal,
        when: onAer,
      },
      {
        name: "noise.readout",
        label: "Readout error",
        placeholder: "0",
        hint: "One flip probability, or P(1|0), P(0|1).",
        read: flips,
        when: onAer,
      },
      {
        name: "qubits",
        label: "Physical qubits",
        placeholder: "Chosen from calibration",
        hint: "In logical order, such as 3, 4, 5.",
        read: (text) => words(text).map(whole),
        when: onChip,
      },
      {
        name: "dynamical_decoupling",
        label: "Dynamical decoupling",
        control: "checkbox",
        when: onChip,
      },
      { name: "mitigate_readout", label: "Mitigate readout errors", control: "checkbox" },
    ],
  },
  {
    title: "When to stop",
    fields: [
      {
        name: "shots",
        label: "Shot budget",
        placeholder: "10,000",
        hint: "Never exceeded.",
        read: whole,
      },
      {
        name: "precision",
        label: "Precision",
        hint: "Stop at this half-width, such as 0.01.",
        read: decimal,
      },
      {
        name: "threshold",
        label: "Threshold",
        hint: "Stop once clearly above or below it.",
        read: decimal,
      },
    ],
  },
  {
    title: "Record",
    fields: [{ name: "label", label: "Label", hint: "To find the job by later." }],
  },
  {
    title: "More options",
    isFolded: true,
    fields: [
      {
        name: "method",
        label: "Method",
        control: "select",
        choices: [["auto", "auto (fewest shots)"], ...METHODS],
      },
      {
        name: "measurement",
        label: "Measurement",
        control: "select",
        choices: [
          ["", "Pauli"],
          ["icosahedral", "Icosahedral"],
        ],
        when: isSolved,
      },
      {
        name: "prior_noise",
        label: "Noise to tune for",
        read: decimal,
        when: (values) => values.method === "min-variance",
      },
      { name: "confidence", label: "Confidence", placeholder: "0.95", read: decimal },
      {
        name: "shots_per_draw",
        label: "Shots per draw",
        placeholder: "Chosen for the backend",
        read: whole,
      },
      {
        name: "calibration_shots",
        label: "Calibration shots",
        placeholder: "Chosen for the budget",
        read: whole,
        when: (values) => values.mitigate_readout,
      },
      {
        name: "epsilon",
        label: "Epsilon",
        hint: "With delta, in place of a shot budget.",
        read: decimal,
      },
      { name: "delta", label: "Delta", read: decimal },
      { name: "seed", label: "Seed", placeholder: "Random", read: whole },
      {
        name: "circuit",
        label: "Preparation under test",
        control: "file",
        hint: "OpenQASM 2 or 3. By default it is built from the target.",
      },
    ],
  },
];
