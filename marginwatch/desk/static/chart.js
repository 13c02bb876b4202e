// A member's utilisation through the day. A line is drawn only where the desk was sampling.

import { read } from "./api.js";
import { h, render, svg } from "./dom.js";
import { day, rupees, time, usage } from "./format.js";
import { linkTo } from "./place.js";

const HOUR_MS = 3_600_000;
const IST_MS = 5.5 * HOUR_MS;
const TOP_PCT_MAX = 300;
const TICKS_MAX = 6;
const STEPS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, Home: -Infinity, End: Infinity };
const LEAPS = { PageDown: -1, PageUp: 1 };
const GRAVITY = ["plain", "relief", "caution", "alarm"];

// What is on show, and the moment being read, which outlast each refresh.
let shown;
let reading = {};

const instant = (ts) => Date.parse(ts);
const height = (point) => (point.utilisation_pct === null ? Infinity : Number(point.utilisation_pct));

export async function utilisationChart(member) {
  shown = await read("utilisation", { member });
  return h("figure", { class: "chart" }, content());
}

function content() {
  const [stops, scale] = [stopsOf(shown), scaleOf(shown)];
  const place = placeIn(stops);
  const stop = stops[place];
  const slider = {
    class: "plot",
    role: "slider",
    tabindex: 0,
    "aria-label": `Utilisation of ${shown.member} through the day. Arrow keys step; Page Up and Page Down go from event to event.`,
    "aria-valuemin": 0,
    "aria-valuemax": stops.length - 1,
    "aria-valuenow": place,
    "aria-valuetext": inWords(stop),
  };
  return [
    h(
      "figcaption",
      {},
      h("b", {}, `Utilisation on ${day(shown.clock)}`),
      h("span", {}, "Highest known ", h("b", { class: "peak" }, usage(shown.peak.utilisation_pct)), ` at ${time(shown.peak.ts)}`),
      shown.highest_margin && h("span", {}, "Highest margin ", h("b", {}, rupees(shown.highest_margin))),
      h("a", { href: linkTo({ member: shown.member }, "events") }, "The day's events"),
    ),
    h("div", slider, svg("svg", { "aria-hidden": "true" }, axes(scale), marks(stops, stop, scale))),
    h("p", { class: "readout" }, inWords(stop)),
    h("p", { class: "note" }, caveats(scale).join(" ")),
  ];
}

// Each moment that has a figure or an event.
function stopsOf({ points, events }) {
  const stops = new Map();
  const at = (ts) => stops.get(ts) ?? stops.set(ts, { ts, points: [], events: [] }).get(ts);
  for (const point of points) at(point.ts).points.push(point);
  for (const event of events) at(event.ts).events.push(event);
  return [...stops.values()].sort((one, other) => instant(one.ts) - instant(other.ts));
}

function placeIn(stops) {
  if (reading.member !== shown.member) return stops.length - 1;
  return Math.max(stops.findLastIndex((stop) => instant(stop.ts) <= instant(reading.ts)), 0);
}

function inWords({ ts, points, events }) {
  const figures = [...new Set(points.map((point) => usage(point.utilisation_pct)))].join(", then ");
  return [`${time(ts)}${figures && `, ${figures}`}.`, ...events.map((event) => event.sentence)].join(" ");
}

// From a whole hour, no later than the opening, to the clock.
function scaleOf({ clock, points, events, peak }) {
  const end = instant(clock);
  const first = Math.min(end - HOUR_MS, instant(`${clock.slice(0, 10)}T09:00+05:30`), ...[points[0], events[0]].filter(Boolean).map(({ ts }) => instant(ts)));
  const start = Math.max(Math.floor((first + IST_MS) / HOUR_MS) * HOUR_MS - IST_MS, instant(`${clock.slice(0, 10)}T00:00+05:30`));
  const top = Math.min(Math.max(Math.ceil(height(peak) / 25) * 25, 125), TOP_PCT_MAX);
  return { start, end, top, x: (at) => (100 * (at - start)) / Math.max(end - start, 1), y: (pct) => 100 - (100 * Math.min(pct, top)) / top };
}

// A stretch of under a minute is not worth a word.
function unwatched({ start }) {
  const ends = [start, ...shown.watched.map((span) => instant(span.end))];
  return shown.watched.map((span, place) => [ends[place], instant(span.start)]).filter(([from, to]) => to - from >= 60_000);
}

const clockFace = (at) => new Date(at + IST_MS).toISOString().slice(11, 16);

function axes(scale) {
  const { start, end, top, x, y } = scale;
  const hours = Math.ceil((end - start) / HOUR_MS / TICKS_MAX) || 1;
  const times = Array.from({ length: Math.floor((end - start) / HOUR_MS / hours) + 1 }, (_, place) => start + place * hours * HOUR_MS);
  const step = top > 175 ? 100 : 50;
  const levels = Array.from({ length: Math.floor(top / step) + 1 }, (_, place) => place * step);
  return [
    svg("g", {}, unwatched(scale).map(([from, to]) => svg("rect", { class: "unwatched", x: `${x(from)}%`, width: `${x(to) - x(from)}%`, height: "100%" }))),
    levels.map((pct) => [
      svg("line", { class: pct === 100 ? "limit" : "grid", x2: "100%", y1: `${y(pct)}%`, y2: `${y(pct)}%` }),
      svg("text", { x: -6, y: `${y(pct)}%`, dy: 4, "text-anchor": "end" }, `${pct}%`),
    ]),
    times.map((at) => svg("text", { x: `${x(at)}%`, y: "100%", dy: 26, "text-anchor": "middle" }, clockFace(at))),
  ];
}

function marks(stops, chosen, { x, y }) {
  const across = ({ ts }) => x(instant(ts));
  const dot = (point, kind, r) => svg("circle", { class: kind, cx: `${across(point)}%`, cy: `${y(height(point))}%`, r });
  const steps = ({ start, end }) => {
    const inside = shown.points.filter(({ ts }) => instant(start) <= instant(ts) && instant(ts) <= instant(end));
    return inside.map((point, place) => (place ? `H${across(point)}V${y(height(point))}` : `M${across(point)} ${y(height(point))}h0`)).join("");
  };
  const flag = (stop) => {
    const tone = GRAVITY.findLast((each) => stop.events.some((event) => event.tone === each));
    return svg("rect", { class: `flag ${tone}`, x: `${across(stop)}%`, y: "100%", width: 3, height: 9 });
  };
  return [
    svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, svg("path", { d: shown.watched.map(steps).join("") })),
    svg("g", {}, stops.filter((stop) => stop.events.length).map(flag)),
    svg("g", {}, shown.points.filter((point) => point.source === "event").map((point) => dot(point, "told", 2.5))),
    dot(shown.peak, "top", 6),
    svg("line", { class: "cursor", x1: `${across(chosen)}%`, x2: `${across(chosen)}%`, y2: "100%" }),
  ];
}

function caveats(scale) {
  const gaps = unwatched(scale);
  const when = gaps.length === 1 ? `From ${gaps[0].map(clockFace).join(" to ")} (shaded)` : "In the shaded times";
  return [
    gaps.length > 0 && `${when} only events are known, and utilisation may have been higher.`,
    height(shown.peak) > scale.top && `Anything above ${scale.top}% is drawn at the top.`,
    ...shown.left_out,
  ].filter(Boolean);
}

function readAt(plot, stop) {
  if (!stop) return;
  reading = { member: shown.member, ts: stop.ts };
  render(plot.closest(".chart"), content());
}

// On the document, since a refresh patches the chart's nodes.
document.addEventListener("keydown", (event) => {
  if (!event.target.matches(".chart .plot") || event.altKey || event.ctrlKey || event.metaKey) return;
  const [step, leap] = [STEPS[event.key], LEAPS[event.key]];
  if (!step && !leap) return;
  event.preventDefault();
  const stops = stopsOf(shown);
  const place = placeIn(stops);
  const onward = leap > 0 ? stops.slice(place + 1) : stops.slice(0, place).reverse();
  readAt(event.target, leap ? onward.find((stop) => stop.events.length) : stops[Math.max(0, Math.min(place + step, stops.length - 1))]);
});

for (const type of ["pointerdown", "pointermove"]) {
  document.addEventListener(type, (event) => {
    const plot = event.target.closest?.(".chart .plot");
    if (!plot) return;
    const [box, { x }] = [plot.firstChild.getBoundingClientRect(), scaleOf(shown)];
    const away = (stop) => Math.abs(box.left + (box.width * x(instant(stop.ts))) / 100 - event.clientX);
    readAt(plot, stopsOf(shown).reduce((nearest, stop) => (away(stop) < away(nearest) ? stop : nearest)));
  });
}
