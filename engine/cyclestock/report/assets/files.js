// Rows as CSV files: a list as it is, and orders as a supplier gets them.

const SENT = [
  "order_id",
  "order_date",
  "supplier",
  "warehouse",
  "delivery_date",
  "supplier_sku",
  "sku",
  "description",
  "purchase_quantity",
  "purchase_unit_cost",
  "value",
  "currency",
  "quantity",
];
const ONLY_FOR_EDITS = ["min_order_value", "pack_size", "min_order_quantity", "prices", "ships_from", "already_open"];
const withoutNoise = value => Number(Math.abs(value) < 1e10 ? value.toPrecision(12) : value.toFixed(2));
const numberText = value => `${withoutNoise(value)}`.replace(/\.\d{3}$/, "$&0"); // 1.125 could be read as thousands.

// As in the output's own CSV, an apostrophe guards text that a spreadsheet would run.
function csvCell(value, decimal, inCents) {
  if (typeof value === "number")
    value = (inCents ? value.toFixed(2) : numberText(value)).replace(".", decimal === "comma" ? "," : ".");
  else if (typeof value === "string") value = value.replace(/^(?![+-]\d*[.,]?\d*$)'*[=+\-@\t\r]/, "'$&");
  else return value ?? "";
  return /[",;|\t\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value;
}

// An order or an override may go back to a run, and so keeps to the delimiter and decimal of its settings.
function download(name, columns, rows, { delimiter, decimal, amounts } = {}) {
  const lines = [
    columns.map(column => site.kept[column] ?? column),
    ...rows.map(row => columns.map(column => row[column])),
  ];
  const texts = lines.map(
    cells => `${cells.map((cell, k) => csvCell(cell, decimal, columns[k] === amounts)).join(delimiter ?? ",")}\r\n`,
  );
  const href = URL.createObjectURL(new Blob(["\ufeff", texts.join("")], { type: "text/csv" }));
  el("a", { href, download: `${name.replace(/[^\p{L}\p{N}-]+/gu, "_")}.csv` }).click();
}

function downloadList(table, rows) {
  download(
    table,
    Object.keys(stored[table]).filter(name => !ONLY_FOR_EDITS.includes(name)),
    rows,
  );
}

// All their lines as edited, without any note of ours.
async function downloadOrders(name, orders) {
  await loadLines();
  const lines = orders.flatMap(order => linesOf(order.order_id)).filter(line => line.quantity > 0);
  const columns = SENT.filter(column => (column === "currency" ? site.currency : column in stored.lines));
  download(
    name,
    columns,
    lines.map(line => ({ ...line, currency: site.currency })),
    { ...site, amounts: "value" },
  );
}
