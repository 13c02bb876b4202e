// Today's curve and trades, against the previous close.

import { byId, render, svg } from "./dom.js";
import { signed, time } from "./format.js";
import { note } from "./parts.js";

const MARGIN = { left: 46, right: 18, top: 30, bottom: 24 };

export function showCurve(curve) {
  const box = byId("curve");
  render(byId("curve-status"), curve && `${time(curve.ts)}: ${status(curve)}`);
  byId("curve-status").classList.toggle("alarm", curve?.status === "failed");
  const isDrawn = curve && curve.today.length + curve.previous_close.length > 0;
  render(box, isDrawn ? chart(curve, box.clientWidth, box.clientHeight) : note("No curve yet."));
}

function status(curve) {
  const error = curve.error_bp === null ? "" : ` to ${curve.error_bp.toFixed(1)} bp`;
  return {
    fitted: `fitted${error}${curve.left_out_count ? `, ${curve.left_out_count} left out` : ""}`,
    failed: "the fit failed; this is the last good curve",
    previous_close: "as at the previous close",
    unavailable: "too few prices for a curve",
  }[curve.status];
}

// Round values that span the numbers.
function ticks(least, most, wanted) {
  const rough = Math.max(most - least, 0.1) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.floor(least / step);
  return Array.from({ length: Math.max(Math.ceil(most / step) - first, 1) + 1 }, (_, place) => (first + place) * step);
}

const scale = (from, to, start, end) => (value) => +(start + ((value - from) / (to - from)) * (end - start)).toFixed(1);

export function chart(curve, width, height, when = "Now") {
  const points = [...curve.today, ...curve.previous_close, ...curve.traded.map((each) => [each.years, +each.yield_pct])];
  const yields = points.map(([, pct]) => pct);
  const longest = Math.max(...points.map(([years]) => years));
  const levels = ticks(Math.min(...yields), Math.max(...yields), 5);
  const x = scale(0, longest, MARGIN.left, width - MARGIN.right);
  const y = scale(levels[0], levels.at(-1), height - MARGIN.bottom, MARGIN.top);
  const line = (kind, along) => svg("polyline", { class: kind, points: along.map(([years, pct]) => `${x(years)},${y(pct)}`).join(" ") });
  return svg(
    "svg",
    { width, height, class: "curve", role: "group", "aria-label": "Par yields by years to maturity" },
    levels.map((pct) => [
      svg("line", { class: "grid", x1: x(0), x2: x(longest), y1: y(pct), y2: y(pct) }),
      svg("text", { x: MARGIN.left - 6, y: y(pct) + 4, "text-anchor": "end" }, `${pct.toFixed(2)}%`),
    ]),
    ticks(0, longest, 8)
      .filter((years) => years <= longest)
      .map((years) => svg("text", { x: x(years), y: height - 8, "text-anchor": "middle" }, `${years}y`)),
    line("close", curve.previous_close),
    line("today", curve.today),
    legend(curve.traded.some((each) => each.has_spread), when),
    curve.traded.map((each, place) => point(each, place === 0, x(each.years), y(+each.yield_pct), height)),
  );
}

function described(trade) {
  const change = trade.previous_yield_pct && `, ${signed((100 * (trade.yield_pct - trade.previous_yield_pct)).toFixed(1))} bp`;
  return `${trade.security} traded at ${trade.price}: ${trade.yield_pct}%${change ?? ""}`;
}

// Its reading shows while it is pointed at, touched or focused. One point is a tab stop, and the arrow keys go on from it.
function point(trade, isFirst, cx, cy, height) {
  return svg(
    "g",
    { class: "point", tabindex: isFirst ? 0 : -1, role: "img", "aria-label": described(trade) },
    svg("circle", { class: "reach", cx, cy, r: 9 }),
    dot(trade.has_spread, cx, cy),
    svg("text", { class: "reading", x: MARGIN.left + 4, y: height - MARGIN.bottom - 6 }, described(trade)),
  );
}

addEventListener("keydown", (event) => {
  const onward = { ArrowRight: "nextElementSibling", ArrowLeft: "previousElementSibling" }[event.key];
  const next = onward && event.target.matches("svg.curve .point") && event.target[onward];
  if (next && next.matches(".point")) {
    event.preventDefault();
    next.focus();
  }
});

function dot(hasSpread, cx, cy) {
  return svg("circle", { class: hasSpread ? "spread" : "trade", cx, cy, r: hasSpread ? 2 : 3 });
}

function legend(withSpreads, when) {
  return svg(
    "g",
    { transform: `translate(${MARGIN.left} 15)` },
    svg("line", { class: "today", x2: 16 }),
    svg("text", { x: 21, y: 4 }, when),
    svg("line", { class: "close", x1: 60, x2: 76 }),
    svg("text", { x: 81, y: 4 }, "Previous close"),
    dot(false, 172, 0),
    svg("text", { x: 180, y: 4 }, "Traded"),
    withSpreads && [dot(true, 230, 0), svg("text", { x: 237, y: 4 }, "SDL, other")],
  );
}
