// One purchase order. What is for us alone has the class "ours", and is not printed.

const isWhole = value => Math.abs(value - Math.round(value)) < 1e-6;

// Commas and spaces may only part thousands, as the page writes them. Anything else is null.
function typedNumber(text) {
  return /^\s*(\d{1,12}|[1-9]\d{0,2}([,\s]\d{3}){1,3})(\.\d*)?\s*$/.test(text)
    ? Number(text.replace(/[,\s]/g, ""))
    : null;
}

function doubtsAbout(line) {
  if (!line.edited) return [];
  const units = line.quantity,
    odd = line.pack_size && !isWhole(units / line.pack_size);
  return [
    `Planned: ${exact(line.planned.purchase_quantity)}.`,
    odd && `Not whole packs of ${exact(line.pack_size)} units.`,
    units > 0 &&
      units < line.min_order_quantity &&
      `Below the least quantity of ${exact(line.min_order_quantity)} units.`,
    units > line.planned.quantity &&
      line.ships_from &&
      `${line.ships_from} can ship only what it has: a rerun may cut this.`,
  ].filter(Boolean);
}

function minimumText(order, least) {
  if (!order.lines) return "Every line is struck out, so there is nothing to send.";
  if (!least) return "";
  const lacking = least - order.value;
  return lacking >= 0.005
    ? `It is ${priced(lacking)} below the supplier's minimum of ${priced(least)}.`
    : `It meets the supplier's minimum of ${priced(least)}.`;
}

// Returns its row, and a function that brings the row up to date.
function orderLine(line, titles, changed) {
  const names = Object.keys(titles);
  const cells = names.map(name => el("td", { class: classOf(name) })),
    notes = el("td", { class: "ours review text" });
  const change = counted => changed(edit([line], counted));
  const box = el("input", {
    type: "text",
    inputmode: "decimal",
    autocomplete: "off",
    "aria-label": `Quantity of ${line.sku}`,
  });
  let before = line.purchase_quantity,
    unread = "";
  box.onfocus = () => (before = line.purchase_quantity);
  box.oninput = () => {
    const typed = typedNumber(box.value);
    unread = typed === null ? `"${box.value}" is no quantity, so it stays ${exact(before)}. Write 1200 or 1.5.` : "";
    change(typed ?? before);
  };
  box.onblur = () => (box.value = line.purchase_quantity);
  const strike = button("", () => change(line.quantity > 0 ? 0 : undefined));
  const row = el("tr", {}, cells, canEdit && el("td", { class: "ours edit" }, el("div", {}, box, strike)), notes);
  return [
    row,
    () => {
      cells.forEach((cell, k) => {
        cell.replaceChildren();
        fillCell(cell, line, names[k]).dataset.title = titles[names[k]];
      });
      if (document.activeElement !== box) box.value = line.purchase_quantity;
      strike.textContent = line.quantity > 0 ? "Strike out" : "Restore";
      row.classList.toggle("struck", !line.quantity);
      const badges = [line.review, unread].filter(Boolean).map(text => el("span", { class: "badge" }, text));
      notes.replaceChildren(...badges, note(doubtsAbout(line).join(" ")));
    },
  ];
}

function showOrder(id) {
  const order = rowsOf("orders").find(row => row.order_id === id);
  if (!order) return missing(`order ${id}`);
  const lines = sorted(linesOf(id), ["sku", "delivery_date"]),
    least = Math.max(0, ...new Set(lines.map(line => line.min_order_value)));
  const converted = lines.some(line => line.purchase_quantity !== line.quantity) ? ["quantity"] : [];
  const names = filled(lines, [
    "supplier_sku",
    "sku",
    "description",
    "delivery_date",
    ...converted,
    "purchase_quantity",
    "purchase_unit_cost",
    "value",
  ]);
  const currency = site.currency ? `, ${site.currency}` : "";
  const theirs = {
    sku: "Our code",
    delivery_date: "Delivery date",
    quantity: "Single units",
    purchase_quantity: "Quantity",
    purchase_unit_cost: `Price${currency}`,
    value: `Amount${currency}`,
  };
  const titles = Object.fromEntries(names.map(name => [name, theirs[name] ?? COLUMNS[name].title]));
  const headings = names.map(name => el("th", { scope: "col", class: classOf(name) }, titles[name]));
  headings.push(
    ...[canEdit && "Change the quantity", "Our notes"].map(
      text => text && el("th", { scope: "col", class: "ours" }, text),
    ),
  );
  const summary = el("p", { class: "summary total", role: "status" }),
    minimum = el("p", { class: "ours minimum" });
  const undo = button("Undo the edits", () => {
    edit(lines);
    rows.forEach(([, refresh]) => refresh());
    refreshTotal();
  });
  const ofEdits = el("div", { class: "ours" });

  function refreshTotal() {
    const unpriced = lines.filter(line => line.quantity > 0 && line.value === null).length;
    summary.textContent =
      `Total: ${count(order.lines, "line")}${order.value === null ? "" : ` worth ${priced(order.value)}`}` +
      (unpriced && order.value !== null ? `, and ${exact(unpriced)} of them without a price` : "");
    minimum.textContent = minimumText(order, least);
    minimum.classList.toggle("warning", !order.lines || least - order.value >= 0.005);
    if (ofEdits.childElementCount !== +!!order.edited)
      ofEdits.replaceChildren(...(order.edited ? [editsBanner(undo)] : []));
  }

  const rows = lines.map((line, k) =>
    orderLine(line, titles, () => {
      rows[k][1]();
      refreshTotal();
    }),
  );
  rows.forEach(([, refresh]) => refresh());
  refreshTotal();
  const facts = { Supplier: order.supplier, "Deliver to": order.warehouse, "Order date": lines[0].order_date };
  const body = el("tbody");
  for (const [row] of rows) body.append(row);
  document.title = id;
  main.append(
    template("not-due") ?? "",
    el(
      "article",
      { class: "card", id: "order" },
      el(
        "div",
        { class: "controls" },
        el("h2", {}, id),
        el(
          "div",
          { class: "actions" },
          button("Download CSV", () => downloadOrders(id, [order])),
          button("Print", () => print()),
        ),
      ),
      el(
        "dl",
        {},
        Object.entries(facts).map(([name, text]) => text && el("div", {}, el("dt", {}, name), el("dd", {}, text))),
      ),
      el("div", { class: "scroll" }, el("table", { class: "rows" }, el("thead", {}, el("tr", {}, headings)), body)),
      summary,
      minimum,
      ofEdits,
    ),
  );
}

function editsBanner(...more) {
  const kept = editsAreKept
    ? "Edits are kept in this browser alone."
    : "This browser keeps no edits: download them now.";
  const alone = site.warehouse
    ? ` They are only those of ${site.warehouse}: give the run the other warehouses' too.`
    : "";
  return el(
    "div",
    { class: "card controls ours", id: "edits" },
    el(
      "p",
      {},
      el("b", {}, `${count(editedOrders().length, "order")} edited. `),
      `${kept} The overrides are for a rerun of this night, and for the next.${alone}`,
    ),
    el("div", { class: "actions" }, button("Download overrides", downloadOverrides), more),
  );
}
