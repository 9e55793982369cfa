// The job form's controls: reading them into a request, and putting errors beside them.

import { html, patch } from "../lib/dom.js";
import { inTab } from "../lib/storage.js";
import { options } from "../lib/widgets.js";
import { backendOptions } from "./choices.js";
import { EntryError, GROUPS } from "./job-fields.js";

const MOST_FILE_BYTES = 16 * 2 ** 20;

async function readText(file) {
  if (file.size > MOST_FILE_BYTES) throw new Error("It is larger than 16 MiB.");
  const bytes = new Uint8Array(await file.arrayBuffer());
  // Windows saves UTF-16 with a byte order mark.
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}

function filePicker(field) {
  async function onchange({ target }) {
    const [file] = target.files;
    if (!file) return;
    try {
      field.input.value = await readText(file);
      field.input.dispatchEvent(new Event("input", { bubbles: true }));
    } catch (error) {
      setError(field, `${file.name} could not be read. ${error.message}`);
    }
  }
  return html("input", { type: "file", "aria-label": `${field.label}, from a file`, onchange });
}

function makeField(spec) {
  const { name, control, label } = spec;
  const shared = { id: name, name, "aria-describedby": `${name}-error ${name}-hint` };
  const area = () =>
    html("textarea", { ...shared, rows: control === "file" ? 7 : 3, spellcheck: "false" });
  const input = {
    select: () => html("select", shared, options(spec.choices)),
    checkbox: () => html("input", { ...shared, type: "checkbox" }),
    textarea: area,
    file: area,
    text: () => html("input", { ...shared, value: spec.initial, placeholder: spec.placeholder }),
  }[control ?? "text"]();
  const field = { ...spec, input, complaint: html("p.field-error", { id: `${name}-error` }) };
  field.element = html(
    "div.field",
    { class: ["textarea", "file", "checkbox"].includes(control) && "whole-row" },
    control === "checkbox"
      ? html("label.check", input, label)
      : [html("label", { for: name }, label), input],
    field.complaint,
    html("p.hint", { id: `${name}-hint` }, spec.hint),
    control === "file" && filePicker(field),
  );
  return field;
}

function setError(field, message) {
  patch(field.complaint, message);
  field.input.setAttribute("aria-invalid", String(Boolean(message)));
}

const valueProperty = (field) => (field.control === "checkbox" ? "checked" : "value");

export class JobForm {
  #fields = [];

  /** It starts as it was last left in this tab, but for `presets`. */
  constructor(backends, presets) {
    this.groups = GROUPS.map(({ title, isFolded, fields: specs }) => {
      const fields = specs.map(makeField);
      this.#fields.push(...fields);
      const grid = html(
        "div.fields",
        fields.map((field) => field.element),
      );
      return isFolded
        ? html("details", html("summary", title), grid)
        : html("fieldset", html("legend", title), grid);
    });
    this.#fields
      .find(({ name }) => name === "backend")
      .input.replaceChildren(...backendOptions(backends));
    const saved = { ...inTab.get("draft"), ...presets };
    for (const field of this.#fields.filter(({ name }) => name in saved)) {
      const initial = field.input[valueProperty(field)];
      field.input[valueProperty(field)] = saved[field.name];
      if (field.input.selectedIndex === -1) field.input.value = initial;
      // What was remembered must not act unseen.
      if (saved[field.name] !== initial) field.element.closest("details")?.setAttribute("open", "");
    }
    this.update();
  }

  /** Call after each edit, with the control that changed. */
  update(edited) {
    const values = Object.fromEntries(
      this.#fields.map((field) => [field.name, field.input[valueProperty(field)]]),
    );
    for (const field of this.#fields) {
      field.element.hidden = field.when ? !field.when(values) : false;
      if (field.input === edited) setError(field, null);
    }
    inTab.set("draft", values);
  }

  /** The request's `body`, and the `errors` of what could not be read. */
  read() {
    const [body, errors] = [{}, []];
    for (const field of this.#fields) {
      const value = field.input[valueProperty(field)];
      const entry = value === true || (value || "").trim();
      if (field.element.hidden || !entry) continue;
      const [outer, inner] = field.name.split(".");
      try {
        // A circuit goes untrimmed, so that an error's line number is the one in the box.
        const parsed = field.read ? field.read(entry) : field.control === "file" ? value : entry;
        body[outer] = inner ? { ...body[outer], [inner]: parsed } : parsed;
      } catch (error) {
        if (!(error instanceof EntryError)) throw error;
        errors.push({ field: field.name, message: error.message });
      }
    }
    return { body, errors };
  }

  #fieldFor(path) {
    const shown = this.#fields.filter((field) => !field.element.hidden);
    return (
      shown.find(({ name }) => `${path}.`.startsWith(`${name}.`)) ??
      shown.find(({ name }) => name.startsWith(`${path}.`) && name !== "target.kind")
    );
  }

  /** Show these errors and no others, and go to the first. Returns those that fit no field. */
  showErrors(errors) {
    const placed = errors.map((error) => ({ ...error, home: this.#fieldFor(error.field) }));
    for (const field of this.#fields.toReversed()) {
      const messages = placed.filter(({ home }) => home === field).map(({ message }) => message);
      setError(field, messages.join(" "));
      if (!messages.length) continue;
      field.element.closest("details")?.setAttribute("open", "");
      field.input.focus();
    }
    return placed.filter(({ home }) => !home);
  }
}
