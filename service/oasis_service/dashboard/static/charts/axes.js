// An axis has `share(value)`, from 0 to 1 along it, and `ticks`, each `{ value, text }`.

import { clock, DAY, day, fixed } from "../lib/format.js";

const between = (low, high) => (value) => (value - low) / (high - low);

/** An axis that covers `values`, with a margin, and has about `wanted` round ticks. */
export function linearAxis(values, wanted = 4) {
  const least = values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b));
  const margin = 0.08 * (most - least) || 0.01;
  const [low, high] = [least - margin, most + margin];
  const power = 10 ** Math.floor(Math.log10((high - low) / wanted));
  const step =
    power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= wanted + 1);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const ticks = [];
  for (let index = Math.ceil(low / step); index * step <= high; index++) {
    ticks.push({ value: index * step, text: fixed(index * step, digits) });
  }
  return { share: between(low, high), ticks };
}

const compact = new Intl.NumberFormat("en-US", { notation: "compact" });

export function logAxis(least, most) {
  const margin = Math.max(0.04 * Math.log10(most / least), (0.8 - Math.log10(most / least)) / 2);
  const [low, high] = [Math.log10(least) - margin, Math.log10(most) + margin];
  const share = (value) => between(low, high)(Math.log10(value));
  const ticks = [];
  for (let exponent = 0; exponent <= high; exponent++) {
    for (const factor of high - low > 2.5 ? [1] : [1, 2, 5]) {
      const value = factor * 10 ** exponent;
      if (share(value) >= 0 && share(value) <= 1)
        ticks.push({ value, text: compact.format(value).replace("K", "k") });
    }
  }
  return { share, ticks };
}

const HOUR = DAY / 24;
const MOST_TIME_TICKS = 5;
const TIME_STEPS = [1, 3, 6, 12, 24, 48, 96, 168, 336, 720, 1440, 2160, 4380, 8760].map(
  (hours) => hours * HOUR,
);

export function timeAxis(first, last) {
  const margin = Math.max(0.03 * (last - first), HOUR);
  const [low, high] = [first - margin, last + margin];
  const step =
    TIME_STEPS.find((each) => (high - low) / each <= MOST_TIME_TICKS) ?? TIME_STEPS.at(-1);
  const ticks = [];
  // Back from a local midnight, by the calendar, so that ticks stay put across a change of clocks.
  const date = new Date(last);
  date.setHours(step < DAY ? 24 : 0, 0, 0, 0);
  if (step >= 30 * DAY) date.setDate(1);
  while (date >= low) {
    const text = date.getHours() ? clock(date) : day(date);
    if (date <= high) ticks.push({ value: date.getTime(), text });
    if (step >= 30 * DAY) date.setMonth(date.getMonth() - Math.round(step / (30.4 * DAY)));
    else if (step >= DAY) date.setDate(date.getDate() - step / DAY);
    else date.setTime(date - step);
  }
  return { share: between(low, high), ticks };
}
