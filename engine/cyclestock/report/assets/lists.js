// A list with exact filters. DataTables draws one page of it, and its whole state is in the address.

const PAGE_ROWS = 50,
  MOST_PRINTED = 2000;
const KEYS = ["warehouse", "from_warehouse", "to_warehouse", "supplier", ...KEPT, "kind"];
const collator = new Intl.Collator("en", { numeric: true });
let widget = null;

// Empty cells go last in either direction. A name that starts with a minus sorts downwards.
function sorted(rows, order) {
  const keys = order.map(key => [key.replace("-", ""), key[0] === "-" ? -1 : 1]);
  return rows.toSorted((one, other) => {
    for (const [name, sign] of keys) {
      const a = one[name],
        b = other[name];
      if (a === b) continue;
      return isEmpty(a) - isEmpty(b) || sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
    }
    return 0;
  });
}

// Text that is the name of a warehouse, supplier or kind matches only that, so "Store 1" leaves out Store 10.
function searcher(rows, names) {
  const texts = [...names, "supplier_sku"].filter(name => !COLUMNS[name].numeric),
    keys = texts.filter(name => KEYS.includes(name));
  const lowered = (row, columns) => columns.map(name => textOf(row, name).toLowerCase());
  const index = once(() => new Map(rows.map(row => [row, [lowered(row, keys), lowered(row, texts).join("\n")]])));
  const known = once(() => new Set([...index().values()].flatMap(([own]) => own)));
  return typed => {
    const words = typed.trim().toLowerCase().split(/\s+/).filter(Boolean),
      tests = [];
    while (words.length) {
      const length = words.findLastIndex((_, at) => known().has(words.slice(0, at + 1).join(" "))) + 1;
      const term = words.splice(0, length || 1).join(" ");
      tests.push(([own, text]) =>
        length ? own.includes(term) || text.split("\n").includes(term) : text.includes(term),
      );
    }
    return row => tests.every(test => test(index().get(row)));
  };
}

function tally(rows, name) {
  const counts = new Map();
  for (const row of rows) counts.set(row[name] ?? "", (counts.get(row[name] ?? "") ?? 0) + 1);
  return counts;
}

function chooser(rows, name, state, change) {
  const values = [...new Set([...tally(rows, name).keys(), ...(name in state ? [state[name]] : [])])];
  if (values.length < 2 && !(name in state)) return null;
  values.sort(collator.compare);
  const select = el("select", { name, onchange: () => change(name, values[select.selectedIndex - 1]) });
  for (const text of ["All", ...values]) select.append(el("option", {}, text || "(none)"));
  select.selectedIndex = values.indexOf(state[name]) + 1;
  return el("label", {}, COLUMNS[name].title, select);
}

function kindChips(rows, state, change) {
  const counts = tally(rows, "kind");
  if ("kind" in state && !counts.has(state.kind)) counts.set(state.kind, 0);
  return [...counts]
    .sort((a, b) => b[1] - a[1])
    .map(([kind, number]) =>
      el(
        "button",
        {
          type: "button",
          value: kind,
          "aria-pressed": state.kind === kind,
          onclick() {
            change("kind", state.kind === kind ? undefined : kind);
            [...main.querySelectorAll(".chips button")].find(chip => chip.value === kind)?.focus();
          },
        },
        `${sentence(kind || "none")} `,
        el("b", {}, exact(number)),
      ),
    );
}

function showList(table, { columns, order, summary, rows: given, save, none }, state) {
  const all = given?.() ?? rowsOf(table),
    names = filled(all, columns),
    search = searcher(all, names);
  if (!all.length) return main.append(el("p", { class: "card" }, none ?? `No ${table}.`));
  const keys = KEYS.filter(name => names.includes(name));
  const status = el("p", { class: "summary", role: "status" }),
    chips = el("div", { class: "chips" });
  const inOrder = {};
  let found = [];

  function find() {
    const own = names.includes(state.sort?.replace("-", "")) ? [state.sort] : [];
    const rows = (inOrder[own] ??= sorted(all, [...own, ...order])),
      matches = search(state.find ?? "");
    const passes = (row, name) => !(name in state) || (row[name] ?? "") === state[name];
    const anyKind = rows.filter(row => keys.every(name => name === "kind" || passes(row, name)) && matches(row));
    found = anyKind.filter(row => passes(row, "kind"));
    if (keys.includes("kind")) chips.replaceChildren(...kindChips(anyKind, state, change));
    status.textContent = summary(found);
  }

  function change(name, value) {
    if (value === undefined) delete state[name];
    else state[name] = value;
    widget.draw();
  }

  function serve({ draw, start, length, order: [by] }, answer) {
    delete state.sort;
    delete state.start;
    if (by) state.sort = (by.dir === "desc" ? "-" : "") + names[by.column];
    if (start) state.start = start;
    remember(state);
    find();
    answer({
      draw,
      recordsTotal: found.length,
      recordsFiltered: found.length,
      data: found.slice(start, start + length),
    });
  }

  const box = el("input", { type: "search", name: "find", placeholder: "A name or code", autocomplete: "off" });
  box.value = state.find ?? "";
  box.oninput = () => change("find", box.value || undefined);
  const choosers = keys.filter(name => name !== "kind").map(name => chooser(all, name, state, change));
  const saved = () => (save ? save(found, state) : downloadList(table, found));
  const actions = [button(save ? "Download their lines" : "Download CSV", saved), button("Print", () => print())];
  const controls = el(
    "div",
    { class: "controls" },
    el("label", { class: "find" }, "Search", box),
    choosers,
    el("div", { class: "actions" }, actions),
  );
  const element = el("table", { class: "rows", id: table });
  main.append(el("div", { class: "card" }, controls, chips, status, element));
  const sortedBy = names.indexOf(state.sort?.replace("-", ""));
  widget = new DataTable(element, {
    serverSide: true,
    ajax: serve,
    autoWidth: false,
    orderMulti: false,
    pageLength: PAGE_ROWS,
    displayStart: Math.max(0, parseInt(state.start) || 0),
    order: sortedBy < 0 ? [] : [[sortedBy, state.sort[0] === "-" ? "desc" : "asc"]],
    layout: { topStart: null, topEnd: null, bottomStart: "info", bottomEnd: { paging: { buttons: 5 } } },
    language: { info: "Rows _START_ to _END_ of _TOTAL_", infoEmpty: "", emptyTable: "Nothing matches." },
    columns: names.map(name => ({
      title: COLUMNS[name].title,
      className: classOf(name),
      data: () => "",
      orderable: !COLUMNS[name].make,
      orderSequence: COLUMNS[name].numeric ? ["desc", "asc", ""] : ["asc", "desc", ""],
      createdCell: (cell, _, row) => fillCell(cell, row, name),
    })),
  });
  const toTop = () => controls.getBoundingClientRect().top < 0 && controls.parentNode.scrollIntoView();
  widget.on("page", () => setTimeout(toTop)); // After DataTables has put the focus back on its button.
}

function closeList() {
  widget?.destroy();
  widget = null;
}

addEventListener("beforeprint", () => widget?.page.len(MOST_PRINTED).draw());
addEventListener("afterprint", () => widget?.page.len(PAGE_ROWS).draw());
