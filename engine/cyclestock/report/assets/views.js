// The views: the lists, an order, and an item.

function worth(rows, unpriced = rows.filter(row => row.value === null).length) {
  if (rows.every(row => row.value === null)) return "";
  return ` worth ${money(sum(rows, "value"))}${unpriced ? `, and ${exact(unpriced)} of them without a unit_cost` : ""}`;
}

const LISTS = {
  warehouses: {
    columns: ["warehouse", "orders", "to_review", "value", "exceptions", "at_stake", "transfers", "items"],
    order: ["-to_review", "-value"],
    summary: rows => `${count(rows.length, "warehouse")}, with orders worth ${money(sum(rows, "value"))}`,
  },
  orders: {
    columns: ["order_id", "to_review", "supplier", "warehouse", "delivery_date", "lines", "value"],
    order: ["-to_review", "-value"],
    summary: rows =>
      `${count(rows.length, "order")}, ${count(sum(rows, "lines"), "line")}${worth(rows, sum(rows, "unpriced"))}`,
  },
  lines: {
    columns: ["sku", "quantity", "value", "supplier", "warehouse", "delivery_date", "order_id", "review"],
    order: ["-flagged", "-value"],
    summary: rows => count(rows.length, "line") + worth(rows),
  },
  transfers: {
    columns: ["sku", "from_warehouse", "to_warehouse", "delivery_date", "quantity", "value"],
    order: ["-value"],
    summary: rows => count(rows.length, "transfer") + worth(rows),
  },
  exceptions: {
    columns: ["sku", "new", "kind", "at_stake", "message", "warehouse", "supplier", "first_seen"],
    order: ["-new", "-at_stake"],
    summary: rows => `${count(rows.length, "exception")}, ${money(sum(rows, "at_stake"))} at stake`,
  },
  items: {
    columns: ["sku", "warehouse", "supplier", "demand", "ordered", "short", "safety_stock"],
    order: ["-demand"],
    summary: rows => `${count(rows.length, "item")}, in units over the whole horizon`,
  },
  groups: {
    columns: ["supplier", "warehouse", "sku", "cost_total", "cost_ordering", "cost_holding", "cost_shortage",
      "deliveries", "cycle_days", "linear_cycle_days"],
    order: ["-cost_total"],
    summary: rows => `${count(rows.length, "order group")} costing ${money(sum(rows, "cost_total"))}`,
  },
};

const isIndex = "warehouses" in stored;
const details = once(() => packed("details"));

function tile(name, value, remark, href) {
  return el(href ? "a" : "div", { class: "tile", ...href && { href } },
    el("span", {}, name), el("strong", {}, value), el("span", { class: "note" }, remark));
}

function overview() {
  const orders = rowsOf("orders"), lines = sum(orders, "lines"), flagged = orders.filter(order => order.to_review);
  const priced = orders.some(order => order.value !== null), source = rowsOf(isIndex ? "warehouses" : "exceptions");
  const exceptions = isIndex ? sum(source, "exceptions") : source.length;
  return el("div", { class: "tiles" },
    tile(template("not-due") ? "Next to send" : "Send today", priced ? money(sum(orders, "value")) : exact(lines),
      `${count(lines, "line")} in ${count(orders.length, "order")}`),
    flagged.length > 0 && tile("Review first", count(sum(flagged, "to_review"), "line"), `in ${count(flagged.length, "order")}`,
      !isIndex && "#view=lines"),
    tile("Exceptions", exact(exceptions), `${money(sum(source, "at_stake"))} at stake`, !isIndex && "#view=exceptions"));
}

function missing(what) {
  const index = site.pages.length && !isIndex && el("a", { href: `report.html${location.hash}` }, "Try the index.");
  main.append(el("p", { class: "warning" }, `This page has no ${what}. `, index || ""));
}

function showOrder(id) {
  const order = rowsOf("orders").find(row => row.order_id === id);
  if (!order) return missing(`order ${id}`);
  if (isIndex) return location.replace(orderAddress(order));
  const lines = sorted(rowsOf("lines").filter(row => row.order_id === id), ["-flagged", "sku"]);
  const converted = lines.some(line => line.purchase_quantity !== line.quantity) ? ["purchase_quantity"] : [];
  const facts = { Supplier: order.supplier, "Deliver to": order.warehouse, "Order date": lines[0].order_date };
  document.title = id;
  main.append(template("not-due") ?? "", el("article", { class: "card", id: "order" },
    el("div", { class: "controls" }, el("h2", {}, id), el("div", { class: "actions" },
      button("Download CSV", () => download(id, "lines", lines)), button("Print", () => print()))),
    el("dl", {}, Object.entries(facts).map(([name, text]) => text && el("div", {}, el("dt", {}, name), el("dd", {}, text)))),
    wholeTable(lines, ["sku", "supplier_sku", "review", "delivery_date", "quantity", ...converted, "unit_cost", "value"]),
    el("p", { class: "summary total" },
      `Total: ${total(order.quantity)} units in ${count(lines.length, "line")}${worth(lines)}`)));
}

// The index has no items, but knows which page has each.
function showItemFinder(sku = "") {
  const names = rowsOf("warehouses").map(row => row.warehouse);
  const box = el("input", { type: "search", name: "sku", value: sku, required: "" });
  const select = el("select", { name: "warehouse" }, names.map(name => el("option", {}, name || "(none)")));
  const onsubmit = event => {
    event.preventDefault();
    location.assign(itemAddress(names[select.selectedIndex], box.value));
  };
  const runs = site.pages.map(({ file, warehouses, skus }) => el("li", {}, el("a", { href: `${file}#view=items` },
    [[...new Set(warehouses)].join(" to "), skus?.join(" to ")].filter(Boolean).join(": "))));
  main.append(el("div", { class: "card" },
    el("form", { class: "controls", onsubmit }, el("label", { class: "find" }, "SKU", box),
      el("label", {}, "Warehouse", select), el("div", { class: "actions" }, el("button", {}, "Open the item"))),
    note("Or browse the items of a page:"), el("ul", { class: "pages" }, runs)));
}

async function showOneItem({ sku, warehouse }) {
  const names = new Set(site.pages.flatMap(page => page.warehouses));
  if (names.size === 1) warehouse ??= [...names][0];
  if (warehouse !== undefined && fileOf(warehouse, sku)) return location.replace(itemAddress(warehouse, sku));
  if (isIndex) return warehouse === undefined ? showItemFinder(sku) : missing(`warehouse ${warehouse}`);
  const matches = rowsOf("items").filter(row => row.sku === sku && (warehouse ?? row.warehouse) === row.warehouse);
  if (!matches.length) return missing(`item ${sku}${warehouse ? ` at ${warehouse}` : ""}`);
  if (matches.length > 1) return main.append(el("div", { class: "card" }, wholeTable(matches, LISTS.items.columns)));
  const [item] = matches, body = el("div", { id: "item" });
  const own = row => row.sku === sku && [row.warehouse, row.from_warehouse, row.to_warehouse].includes(item.warehouse);
  const related = ["lines", "exceptions", "transfers"].map(table => {
    const rows = sorted(rowsOf(table).filter(own), LISTS[table].order);
    const columns = LISTS[table].columns.filter(name => !["sku", "warehouse", "supplier"].includes(name));
    return rows.length > 0 && el("section", { class: "card", id: `item-${table}` },
      el("h3", {}, table === "lines" ? "To send" : sentence(table)), wholeTable(rows, columns));
  });
  document.title = sku;
  const remark = [item.warehouse && `at ${item.warehouse}`, item.supplier && `from ${item.supplier}`].filter(Boolean);
  main.append(el("h2", {}, sku), note(remark.join(", ")), body, ...related.filter(Boolean));
  await showItem(body, details(), item.warehouse, sku, draw);
}

async function showView(view, state) {
  if (["backtest", "score", "compare", "costs"].includes(view)) {
    main.append(template(view));
    return drawStored();
  }
  if (view === "items" && isIndex) return showItemFinder();
  if (view === "orders" || view === "warehouses") main.append(overview());
  if (view === "orders" || view === "lines") main.append(template("not-due") ?? "");
  showList(view, LISTS[view], state);
}
