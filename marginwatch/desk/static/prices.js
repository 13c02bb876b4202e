// Every security's intraday price, and how sure a model price is. The curve's panel leads here.

import { read } from "./api.js";
import { instrumentLink } from "./contracts.js";
import { byId, h, render } from "./dom.js";
import { moment } from "./format.js";
import { note } from "./parts.js";
import { searchText } from "./search.js";
import { table, windowOf } from "./table.js";

export default { name: "prices", title: "G-sec prices", isUnlisted: true, mount() {}, enter, refresh };

const quote = (price) => price && Number(price).toFixed(4);
export const PRICE = ["Price", (row) => quote(row.price), "number", "price"];
export const YIELD = ["Yield, %", (row) => row.yield_pct, "number", "yield_pct"];
export const SOURCE = ["Source", (row) => row.source, null, "source"];
export const ERROR = ["Error, bp", (row) => (row.error_bp === null ? null : `±${row.error_bp.toFixed(1)}`), "number", "error_bp"];

// The link that leads here is at the foot of the page.
function enter() {
  byId("prices").focus({ preventScroll: true });
  byId("tabs").scrollIntoView({ block: "nearest" });
}

async function refresh() {
  const parameters = { search: searchText() };
  const { clock, prices: page } = await read("prices", { ...parameters, ...windowOf("prices") });
  const columns = [
    ["Security", (row) => instrumentLink(row.security), "wraps", "security"],
    ["Years", (row) => row.years.toFixed(2), "number", "years"],
    SOURCE,
    PRICE,
    YIELD,
    ERROR,
    ["Price with spread", (row) => quote(row.price_with_spread), "number", "price_with_spread"],
  ];
  const whenEmpty = clock && parameters.search ? "No security has that in its name." : "No prices yet.";
  render(byId("prices"), [
    h("div", { class: "heading" }, h("h2", {}, "G-sec prices"), clock && h("span", { class: "note" }, `As of ${moment(clock)}`)),
    page.total > 0 && note("The error is one standard error of a model price's yield. The price with spread keeps the bond's lasting distance from the curve."),
    table(columns, page.rows, whenEmpty, { route: "prices", parameters, table: "prices", page }),
  ]);
}
