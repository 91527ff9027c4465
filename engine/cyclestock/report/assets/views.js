// The views: the lists, and the way to an item.

function worth(rows, unpriced = rows.filter(row => row.value === null).length) {
  if (rows.every(row => row.value === null)) return "";
  return ` worth ${priced(sum(rows, "value"))}${unpriced ? `, and ${exact(unpriced)} of them without a unit_cost` : ""}`;
}

function ordersAdded(own) {
  const value = own.some(order => order.value !== null) ? sum(own, "value") : null;
  const totals = ["lines", "to_review", "unpriced"].map(name => [name, sum(own, name)]);
  return { own, orders: own.length, value, ...Object.fromEntries(totals) };
}

const ordersWorth = rows => `${count(sum(rows, "lines"), "line")}${worth(rows, sum(rows, "unpriced"))}`;
const LINES = {
  columns: [
    "sku",
    "description",
    "edited",
    "quantity",
    "value",
    "supplier",
    "warehouse",
    ...KEPT,
    "delivery_date",
    "order_id",
    "review",
  ],
  order: ["-flagged", "-value"],
  summary: rows => count(rows.length, "line") + worth(rows),
};
const LISTS = {
  warehouses: {
    rows() {
      const orders = grouped(rowsOf("orders"), "warehouse");
      return rowsOf("warehouses").map(row => ({ ...row, value: sum(orders.get(row.warehouse) ?? [], "value") }));
    },
    columns: ["warehouse", "orders", "to_review", "value", "exceptions", "at_stake", "transfers", "items"],
    order: ["-to_review", "-value"],
    summary: rows => `${count(rows.length, "warehouse")}, with orders worth ${priced(sum(rows, "value"))}`,
  },
  suppliers: {
    rows: () =>
      [...grouped(rowsOf("orders"), "supplier")].map(([supplier, own]) => ({ supplier, ...ordersAdded(own) })),
    columns: ["supplier", "orders", "lines", "to_review", "value", "file"],
    order: ["-value"],
    summary: rows => `${count(rows.length, "supplier")}, ${ordersWorth(rows)}`,
    save: (rows, state) =>
      downloadOrders(
        state.supplier || "orders",
        rows.flatMap(row => row.own),
      ),
  },
  orders: {
    columns: ["order_id", "to_review", "edited", "supplier", "warehouse", ...KEPT, "delivery_date", "lines", "value"],
    order: ["-to_review", "-value"],
    summary: rows => `${count(rows.length, "order")}, ${ordersWorth(rows)}`,
    save: (rows, state) => downloadOrders(state.supplier || "orders", rows),
  },
  lines: LINES,
  review: { ...LINES, none: "No line is for review." },
  transfers: {
    columns: ["sku", "from_warehouse", "to_warehouse", "delivery_date", "quantity", "value"],
    order: ["-value"],
    summary: rows => count(rows.length, "transfer") + worth(rows),
  },
  exceptions: {
    columns: [
      "sku",
      "description",
      "new",
      "kind",
      "at_stake",
      "message",
      "warehouse",
      "supplier",
      ...KEPT,
      "first_seen",
    ],
    order: isIndex ? ["-at_stake"] : ["-new", "-at_stake"],
    summary: rows => `${count(rows.length, "exception")}, ${priced(sum(rows, "at_stake"))} at stake`,
  },
  items: {
    columns: [
      "sku",
      "description",
      "supplier_sku",
      "warehouse",
      "supplier",
      ...KEPT,
      "demand",
      "ordered",
      "short",
      "safety_stock",
    ],
    order: ["-demand"],
    summary: rows => `${count(rows.length, "item")}, in units over the whole horizon`,
  },
  groups: {
    columns: [
      "supplier",
      "warehouse",
      "sku",
      "cost_total",
      "cost_ordering",
      "cost_holding",
      "cost_shortage",
      "deliveries",
      "cycle_days",
      "linear_cycle_days",
    ],
    order: ["-cost_total"],
    summary: rows => `${count(rows.length, "order group")} costing ${priced(sum(rows, "cost_total"))}`,
  },
};

function tile(name, value, remark, href) {
  return el(
    href ? "a" : "div",
    { class: "tile", ...(href && { href }) },
    el("span", {}, name),
    el("strong", {}, value),
    el("span", { class: "note" }, remark),
  );
}

function overview() {
  const { orders, lines, value, to_review: toReview, own } = ordersAdded(rowsOf("orders"));
  const atStake = stored.exceptions.at_stake.reduce((all, each) => all + each, 0);
  return el(
    "div",
    { class: "tiles" },
    tile(
      template("not-due") ? "Next to send" : "Send today",
      value === null ? exact(lines) : priced(value),
      `${count(lines, "line")} in ${count(orders, "order")}`,
    ),
    toReview > 0 &&
      tile(
        "Review first",
        count(toReview, "line"),
        `in ${count(own.filter(order => order.to_review).length, "order")}`,
        "#view=review",
      ),
    tile("Exceptions", exact(size("exceptions")), `${priced(atStake)} at stake`, "#view=exceptions"),
  );
}

function missing(what) {
  const index = site.pages.length && !isIndex && el("a", { href: `report.html${location.hash}` }, "Try the index.");
  main.append(el("p", { class: "warning" }, `This page has no ${what}. `, index || ""));
}

// The index has no items, but knows which page has each.
function showItemFinder(sku = "") {
  const names = rowsOf("warehouses").map(row => row.warehouse);
  const box = el("input", { type: "search", name: "sku", value: sku, required: "", placeholder: "Or a part of one" });
  const select = el(
    "select",
    { name: "warehouse" },
    names.map(name => el("option", {}, name || "(none)")),
  );
  const onsubmit = event => {
    event.preventDefault();
    location.assign(itemAddress(names[select.selectedIndex], box.value.trim()));
  };
  const pages = site.pages.map(({ file, warehouse, skus }) =>
    el("li", {}, el("a", { href: `${file}#view=items` }, [warehouse, skus?.join(" to ")].filter(Boolean).join(": "))),
  );
  main.append(
    el(
      "div",
      { class: "card" },
      el(
        "form",
        { class: "controls", onsubmit },
        el("label", { class: "find" }, "SKU, description or supplier's code", box),
        el("label", {}, "Warehouse", select),
        el("div", { class: "actions" }, el("button", {}, "Open the item")),
      ),
      note("Or browse the items of a page:"),
      el("ul", { class: "pages" }, pages),
    ),
  );
}

function relatedRows(sku, warehouse, tables) {
  const here = row =>
    [row.warehouse, row.from_warehouse, row.to_warehouse].some(name => name === (warehouse ?? name ?? ""));
  return tables.flatMap(table => {
    const rows = sorted(
      rowsOf(table).filter(row => row.sku === sku && here(row)),
      LISTS[table].order,
    );
    const columns = LISTS[table].columns.filter(
      name => !["sku", "description", "warehouse", "supplier", ...KEPT].includes(name),
    );
    return rows.length
      ? el(
          "section",
          { class: "card", id: `item-${table}` },
          el("h3", {}, table === "lines" ? "To send" : sentence(table)),
          wholeTable(rows, columns),
        )
      : [];
  });
}

// One that the plan doesn't buy or has left out. Else the text may be a part of a SKU, or another of an item's names.
async function showUnlisted(sku, warehouse, items) {
  const { unbought } = await details(),
    exceptions = relatedRows(sku, warehouse, ["exceptions"]);
  const reasons = unbought.sku
    .map((_, k) => rowAt(unbought, k))
    .filter(row => row.sku === sku && row.warehouse === (warehouse ?? row.warehouse));
  const link = ({ warehouse: place, successor }) =>
    successor && el("a", { href: itemAddress(place, successor) }, ` Open ${successor}${place ? ` at ${place}` : ""}.`);
  if (reasons.length || exceptions.length) {
    const texts = reasons.map(row => el("p", { class: "why" }, row.text, link(row)));
    return main.append(
      el("h2", {}, sku),
      el(
        "div",
        { class: "card", id: "item" },
        texts.length ? texts : el("p", { class: "why" }, "It was left out of the plan."),
      ),
      ...exceptions,
    );
  }
  const named = items.filter(row =>
    [row.sku, row.supplier_sku].some(code => code?.toLowerCase() === sku.toLowerCase()),
  );
  const found = named.length ? named : items.filter(searcher(items, ["sku", "description"])(sku));
  if (!found.length) return missing(`item ${sku}${warehouse ? ` at ${warehouse}` : ""}`);
  location.replace(
    found.length === 1
      ? itemAddress(found[0].warehouse, found[0].sku)
      : fragment({ view: "items", find: sku, ...(warehouse && { warehouse }) }),
  );
}

async function showOneItem({ sku, warehouse }) {
  const names = new Set(site.pages.map(page => page.warehouse));
  sku = sku.trim();
  warehouse = warehouse?.trim() ?? (names.size === 1 ? [...names][0] : undefined);
  if (warehouse !== undefined && fileOf(warehouse, sku)) return location.replace(itemAddress(warehouse, sku));
  if (isIndex) return warehouse === undefined ? showItemFinder(sku) : missing(`warehouse ${warehouse}`);
  const items = rowsOf("items").filter(row => (warehouse ?? row.warehouse) === row.warehouse);
  const matches = items.filter(row => row.sku === sku);
  if (!matches.length) return showUnlisted(sku, warehouse, items);
  if (matches.length > 1) return main.append(el("div", { class: "card" }, wholeTable(matches, LISTS.items.columns)));
  const [item] = matches,
    body = el("div", { id: "item" });
  const remarks = [
    item.description,
    item.warehouse && `at ${item.warehouse}`,
    item.supplier && `from ${item.supplier}`,
    item.supplier_sku && `their code ${item.supplier_sku}`,
    ...KEPT.map(name => item[name] && `${site.kept[name]} ${item[name]}`),
  ];
  document.title = sku;
  const edited = rowsOf("lines").some(line => line.edited && line.sku === sku && line.warehouse === item.warehouse);
  main.append(
    el("h2", {}, sku),
    note(remarks.filter(Boolean).join(" · ")),
    edited
      ? el("p", { class: "warning" }, "Its line is edited. The charts and planned orders are without that edit.")
      : "",
    body,
    ...relatedRows(sku, item.warehouse, ["lines", "exceptions", "transfers"]),
  );
  await showItem(body, item.at);
}

async function showView(view, state) {
  if (["backtest", "score", "compare", "costs"].includes(view)) {
    main.append(template(view));
    return drawStored();
  }
  if (view === "items" && isIndex) return showItemFinder();
  if (view === "orders" || view === "warehouses") main.append(overview());
  if (["warehouses", "suppliers", "orders", "lines", "review"].includes(view)) {
    main.append(template("not-due") ?? "", editedOrders().length ? editsBanner() : "");
  }
  showList(view, LISTS[view], state);
}
