// A buyer's changes to tonight's lines. The browser keeps them for this run, and they go back as overrides.

const EDITS = `cyclestock edits ${site.run}`;
const OVERRIDE = [
  "warehouse",
  "sku",
  "order_date",
  "quantity",
  "until",
  "supplier",
  "delivery_date",
  "whole_order",
  "already_open",
];
const canEdit = site.editable && (isIndex || !fileOf(site.warehouse));
const linesByOrder = once(() => grouped(rowsOf("lines"), "order_id"));
const linesOf = id => linesByOrder().get(id) ?? [];
const lineKey = line => JSON.stringify([line.order_id, line.sku, line.delivery_date]);
const editedOrders = () => rowsOf("orders").filter(order => order.edited);
let edits = {},
  editsAreKept = true;

// Each line's key, with its number of the supplier's units. A browser may be set to keep nothing.
function storedEdits() {
  try {
    return JSON.parse(localStorage.getItem(EDITS)) ?? {};
  } catch {
    editsAreKept = false;
    return edits;
  }
}

function priceFor(line, quantity) {
  const reached = JSON.parse(line.prices ?? "[]").findLast(([least]) => quantity >= least * (1 - 1e-9));
  return reached ? reached[1] : line.planned.unit_cost;
}

function revise(line) {
  const planned = (line.planned ??= { ...line }),
    counted = edits[lineKey(line)] ?? planned.purchase_quantity;
  Object.assign(line, planned, { edited: counted !== planned.purchase_quantity });
  if (!line.edited) return;
  const each = planned.quantity / planned.purchase_quantity,
    quantity = withoutNoise(counted * each);
  Object.assign(line, { purchase_quantity: counted, quantity });
  if (planned.value === null) return;
  line.unit_cost = priceFor(line, quantity);
  line.purchase_unit_cost = withoutNoise(line.unit_cost * each);
  line.value = Math.round(withoutNoise(100 * quantity * line.unit_cost)) / 100;
}

function reviseOrder(id) {
  const lines = linesOf(id),
    order = rowsOf("orders").find(row => row.order_id === id);
  [...lines, ...rowsOf("review").filter(line => line.order_id === id)].forEach(revise);
  if (!order) return;
  order.edited = lines.some(line => line.edited);
  order.lines = lines.filter(line => line.quantity > 0).length;
  if (order.value !== null) order.value = Math.round(100 * sum(lines, "value")) / 100;
}

// Brings the rows up to date with what the browser keeps, which another tab may have changed.
async function loadEdits() {
  const before = edits;
  edits = site.editable ? storedEdits() : {};
  const orders = new Set(Object.keys({ ...before, ...edits }).map(key => JSON.parse(key)[0]));
  if (orders.size) await loadLines();
  orders.forEach(reviseOrder);
}

// Without a number, the lines go back to the plan's.
function edit(lines, counted) {
  for (const line of lines) {
    if (counted === undefined || counted === (line.planned ?? line).purchase_quantity) delete edits[lineKey(line)];
    else edits[lineKey(line)] = counted;
  }
  try {
    localStorage.setItem(EDITS, JSON.stringify(edits));
  } catch {
    editsAreKept = false;
  }
  reviseOrder(lines[0].order_id);
}

// Every line of an edited order, so that no other changes, and the overrides that the night was given.
function downloadOverrides() {
  const lines = editedOrders().flatMap(order => linesOf(order.order_id));
  const meets = (row, line) =>
    ["warehouse", "sku", "order_date"].every(name => row[name] === line[name]) &&
    [line.supplier, ""].includes(row.supplier);
  const given = rowsOf("overrides"),
    bySku = grouped(given, "sku");
  const replaced = line => (bySku.get(line.sku) ?? []).filter(row => meets(row, line));
  const gone = new Set(lines.flatMap(replaced));
  const rows = lines.map(line => ({ ...line, until: replaced(line).find(row => row.until)?.until, whole_order: true }));
  download(
    site.warehouse ? `overrides-${site.warehouse}` : "overrides",
    OVERRIDE,
    [...given.filter(row => !gone.has(row)), ...rows],
    site,
  );
}
