// How each column is headed, written and linked.

const numbers = options => new Intl.NumberFormat("en", { signDisplay: "negative", ...options }).format;
const exact = numbers({ maximumSignificantDigits: 15 });
const total = numbers({ maximumSignificantDigits: 12 }); // A sum's last digits are noise.
const cents = numbers({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const small = numbers({ maximumSignificantDigits: 2 });
const tenths = numbers({ maximumFractionDigits: 1 });
const money = value => (value && Math.abs(value) < 0.01 ? small(value) : cents(value));
const price = value => (Number(value.toFixed(2)) === value ? cents(value) : total(value));
const estimate = value => (Math.abs(value) < 1 ? small(Math.abs(value) < 1e-9 ? 0 : value) : tenths(value));
const count = (number, noun) => `${exact(number)} ${noun}${number === 1 ? "" : "s"}`;
const sentence = name => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

const number = (title, format, more) => ({ title, format, numeric: true, ...more });
const counted = (title, view) =>
  number(title, exact, {
    link: row => ("supplier" in row ? fragment({ view, supplier: row.supplier }) : listAddress(view, row.warehouse)),
  });
const priced = value => (site.currency ? `${money(value)} ${site.currency}` : money(value));
const hasItems = "items" in stored || isIndex;
const KEPT = Object.keys(site.kept);

const COLUMNS = {
  order_id: { title: "Order", link: orderAddress },
  sku: {
    title: "SKU",
    link: row => hasItems && itemAddress(row.warehouse ?? site.warehouse ?? row.to_warehouse, row.sku),
  },
  description: { title: "Description" },
  supplier_sku: { title: "Supplier's code" },
  warehouse: { title: "Warehouse" },
  from_warehouse: { title: "From" },
  to_warehouse: { title: "To" },
  supplier: { title: "Supplier" },
  kind: { title: "Kind", format: sentence },
  message: { title: "What to do" },
  review: { title: "Review", badge: true },
  new: { title: "New", format: value => (value ? "New" : ""), badge: true },
  first_seen: { title: "Since" },
  delivery_date: { title: "Arrives" },
  edited: { title: "Edited", format: value => (value ? "Edited" : ""), badge: true },
  to_review: number("To review", value => (value ? exact(value) : ""), { badge: true }),
  lines: number("Lines", exact),
  quantity: number("Units", exact),
  purchase_quantity: number("Supplier's units", exact),
  purchase_unit_cost: number("Price", price),
  unit_cost: number("Unit cost", price),
  value: number("Value", money),
  at_stake: number("At stake", money),
  demand: number("Demand", estimate),
  ordered: number("Planned orders", total),
  short: number("Short", estimate),
  safety_stock: number("Safety stock", estimate),
  cycle_days: number("Cycle, days", estimate),
  linear_cycle_days: number("Closed form, days", estimate),
  deliveries: number("Deliveries", exact),
  cost_total: number("Total cost", money),
  cost_ordering: number("Ordering", money),
  cost_holding: number("Holding", money),
  cost_shortage: number("Shortage", money),
  orders: counted("Orders", "orders"),
  exceptions: counted("Exceptions", "exceptions"),
  transfers: counted("Transfers", "transfers"),
  items: counted("Items", "items"),
  file: {
    title: "Its lines",
    make: row => button("Download", () => downloadOrders(row.supplier || "orders", row.own)),
  },
  ...Object.fromEntries(KEPT.map(name => [name, { title: site.kept[name] }])),
};

const LONGEST_UNBROKEN = 20;
const isEmpty = value => (value ?? "") === "";
const textOf = (row, name) => (isEmpty(row[name]) ? "" : (COLUMNS[name].format ?? String)(row[name]));
const classOf = name => `${name} ${COLUMNS[name].numeric ? "number" : "text"}`;
const filled = (rows, names) => names.filter(name => COLUMNS[name].make || rows.some(row => textOf(row, name)));

function fillCell(cell, row, name) {
  const { title, link, badge, make } = COLUMNS[name],
    text = textOf(row, name);
  if (make) cell.append(make(row));
  const href = text && row[name] !== 0 && link?.(row);
  cell.dataset.title = title;
  cell.classList.toggle("long", text.length > LONGEST_UNBROKEN);
  if (text) cell.append(href ? el("a", { href }, text) : badge ? el("span", { class: "badge" }, text) : text);
  return cell;
}

// A table with all its rows drawn.
function wholeTable(rows, wanted) {
  const names = filled(rows, wanted),
    body = el("tbody");
  for (const row of rows) {
    body.append(
      el(
        "tr",
        {},
        names.map(name => fillCell(el("td", { class: classOf(name) }), row, name)),
      ),
    );
  }
  const headings = names.map(name => el("th", { scope: "col", class: classOf(name) }, COLUMNS[name].title));
  return el("table", { class: "rows" }, el("thead", {}, el("tr", {}, headings)), body);
}
