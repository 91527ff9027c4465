// Elements, addresses and the embedded data. Users' text only ever enters the page as text nodes.

const site = JSON.parse(document.getElementById("site").textContent);
const main = document.querySelector("main");

function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter(child => child || child === 0));
  return element;
}

const template = id => document.querySelector(`template#${id}`)?.content.cloneNode(true);
const note = (...text) => el("p", { class: "note" }, ...text);
const button = (text, onclick) => el("button", { type: "button", onclick }, text);

function once(make) {
  let made;
  return () => (made ??= make());
}

function packed(name) {
  const text = document.getElementById(`packed-${name}`).textContent;
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const letters = atob(text),
    bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return bytes;
}

function unpacked(name) {
  const bytes = packed(name),
    stream = new Blob([bytes]).stream(),
    isGzip = bytes[0] === 0x1f;
  return new Response(isGzip ? stream.pipeThrough(new DecompressionStream("gzip")) : stream);
}

const scriptAddress = async name =>
  URL.createObjectURL(new Blob([await unpacked(name).arrayBuffer()], { type: "text/javascript" }));

// A line of JSON with each one's type and size, and then their bytes.
async function unpackedArrays(name) {
  const kinds = { i2: Int16Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array };
  const buffer = await unpacked(name).arrayBuffer();
  let at = new Uint8Array(buffer).indexOf(10) + 1;
  const layout = Object.entries(JSON.parse(new TextDecoder().decode(buffer.slice(0, at))));
  return Object.fromEntries(
    layout.map(([key, [kind, bytes]]) => [key, new kinds[kind.slice(1)](buffer.slice(at, (at += bytes)))]),
  );
}

const [stored, { default: DataTable }] = await Promise.all([
  unpacked("tables").json(),
  scriptAddress("itables").then(address => import(address)),
]);

const isIndex = "warehouses" in stored;
const loadLines = once(async () => isIndex && Object.assign(stored, await unpacked("lines").json()));
const size = table => (table in stored ? Object.values(stored[table])[0].length : 0);
const rowAt = (columns, at) => Object.fromEntries(Object.keys(columns).map(name => [name, columns[name][at]]));
const madeRows = {};

function rowsOf(table) {
  if (!(table in stored)) return [];
  const columns = Object.entries(stored[table]);
  return (madeRows[table] ??= Array.from({ length: size(table) }, (_, at) => {
    const row = { at };
    for (const [name, values] of columns) row[name] = values[at];
    if ("review" in row) row.flagged = row.review !== null;
    return row;
  }));
}

function grouped(rows, name) {
  const groups = new Map();
  for (const row of rows) groups.get(row[name])?.push(row) ?? groups.set(row[name], [row]);
  return groups;
}

const sum = (rows, name) => rows.reduce((total, row) => total + (row[name] ?? 0), 0);
const fragment = state => `#${new URLSearchParams(state)}`;

// By code point, as the pages were divided.
function precedes(one, other) {
  const [a, b] = [one, other].map(text => Array.from(text, letter => letter.codePointAt(0)));
  const at = a.findIndex((point, place) => point !== b[place]);
  return at < 0 ? a.length < b.length : at < b.length && a[at] < b[at];
}

// The file that has a warehouse's lists, or one of its items. It is empty for this page, and else may be the index.
function fileOf(warehouse, sku) {
  if (!site.pages.length) return "";
  const page = site.pages.findLast(
    own => own.warehouse === warehouse && (own.first || (sku !== undefined && !precedes(sku, own.skus[0]))),
  );
  const file = page?.file ?? "report.html";
  return file === site.file ? "" : file;
}

const itemAddress = (warehouse, sku) => fileOf(warehouse, sku) + fragment(warehouse ? { sku, warehouse } : { sku });
const orderAddress = row => (isIndex ? "" : fileOf(row.warehouse)) + fragment({ order: row.order_id });
const listAddress = (view, warehouse) =>
  fileOf(warehouse) + fragment(view === "transfers" ? { view, find: warehouse } : { view, warehouse });
