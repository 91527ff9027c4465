// One item's charts, reasons and orders. report/items.py has worked out every curve and sentence.

const BLUE = "#0072b2",
  ORANGE = "#e69f00",
  GREEN = "#009e73",
  RED = "#d55e00",
  PINK = "#cc79a7",
  GREY = "#8c959f";
const MARKS = {
  Delivery: [BLUE, "triangle-up"],
  "Open order": [GREY, "square"],
  Transfer: [PINK, "diamond"],
  "Further source": [ORANGE, "triangle-up"],
  "Transfer out": [PINK, "diamond-open"],
  Booked: [RED, "triangle-down"],
};
const DAY = 864e5;
const details = once(async () => {
  const [tables, arrays] = await Promise.all([unpacked("details").json(), unpackedArrays("arrays")]);
  return { ...tables, arrays };
});
const figure = numbers({ maximumSignificantDigits: 6 });
const range = (length, each) => Array.from({ length }, (_, k) => each(k));
const dateOf = (head, day) => new Date(Date.parse(head.start) + day * DAY).toISOString().slice(0, 10);
const ownRows = (columns, at) => columns.item.flatMap((item, k) => (item === at ? [rowAt(columns, k)] : []));
const trace = (name, x, y, color, style = {}) => ({ name, x, y, mode: "lines", line: { color, width: 2, ...style } });

function curveOf(arrays, name, at) {
  const width = arrays[name].length / size("items"),
    [low, step] = arrays[`${name}_scales`].subarray(2 * at);
  return Array.from(arrays[name].subarray(at * width, (at + 1) * width), cell => low + cell * step);
}

function itemAt({ head, arrays, ...tables }, at) {
  const item = Object.fromEntries(
    Object.entries(tables).map(([name, columns]) => [name, columns.item ? ownRows(columns, at) : []]),
  );
  const first = arrays.line_ends[at - 1] ?? 0;
  item.orders = range(arrays.line_ends[at] - first, k => ({
    sent: arrays.ordered[first + k],
    promised: arrays.promised[first + k],
    quantity: arrays.quantities[first + k],
    day: (arrays.expected ?? arrays.promised)[first + k],
    kind: "Delivery",
  }));
  item.whyNone = head.why_none?.[head.idle[at]];
  if (!arrays.stock) return { ...item, ...item.charts[0] };
  const values = curveOf(arrays, "curves", at);
  item.curves = head.curves.map(([name, edges]) => ({ name, edges, values: values.splice(0, edges.length - 1) }));
  item.curves.push(...item.unadjusted.map(own => ({ ...own, name: "Before adjustments", edges: head.curves[1][1] })));
  for (const name of ["opening", "on_hand", "on_order", "safety_stock"]) item[name] = arrays[name][at];
  return { ...item, stock: curveOf(arrays, "stock", at) };
}

function chart(title, traces, layout, ...below) {
  const plot = el("div", { class: "plot", role: "img", "aria-label": `Chart: ${title}` });
  const element = el("figure", {}, el("figcaption", {}, el("h3", {}, title)), plot, ...below);
  return [element, () => draw(plot, traces, { height: 280, showlegend: true, ...layout })];
}

const notesAbout = (item, topic) => item.notes.filter(own => own.about === topic).map(own => own.text);

function demandChart(head, item) {
  const styles = {
    Sales: [BLUE],
    Demand: [ORANGE],
    Forecast: [ORANGE, { dash: "dash" }],
    "Before adjustments": [GREY, { dash: "dot" }],
    Low: [ORANGE, { width: 0 }, { showlegend: false }],
    "Likely range": [ORANGE, { width: 0 }, { fill: "tonexty", fillcolor: `${ORANGE}33` }],
  };
  const [low, high] = ["Low", "Likely range"].map(name => item.curves.find(own => own.name === name)?.values);
  const banded = low?.some((value, k) => value < high[k]);
  const curves = item.curves.filter(({ name, values }) => values.length && (banded || styles[name][1]?.width !== 0));
  const traces = curves.map(({ name, edges, values }) => {
    const [colour, style, more] = styles[name],
      x = edges.map(day => dateOf(head, day));
    return { ...trace(name, x, [...values, values.at(-1)], colour, { shape: "hv", ...style }), ...more };
  });
  const ends = [curves[0].edges[0], curves.at(-1).edges.at(-1)],
    booked = item.bookings.filter(own => own.day < ends[1]);
  if (booked.length) traces.push(marks(head, "Booked", booked, own => own.quantity));
  const shapes = item.shaded.map(({ start, end }) => ({
    type: "rect",
    layer: "below",
    yref: "paper",
    y0: 0,
    y1: 1,
    x0: dateOf(head, start),
    x1: dateOf(head, end),
    fillcolor: `${PINK}33`,
    line: { width: 0 },
  }));
  const xaxis = { type: "date", range: ends.map(day => dateOf(head, day)) };
  const yaxis = {
    title: { text: head.nightly ? "Units a week" : "Units a period" },
    rangemode: "tozero",
    hoverformat: ",.3~r",
  };
  const texts = [banded && head.band, ...notesAbout(item, "demand")].filter(Boolean);
  return chart(head.nightly ? "Sales and forecast" : "Demand", traces, { shapes, xaxis, yaxis }, note(texts.join(" ")));
}

function marks(head, name, rows, height) {
  const [color, symbol] = MARKS[name];
  return {
    name,
    mode: "markers",
    marker: { color, symbol, size: 9 },
    cliponaxis: false,
    hovertemplate: "%{text} units",
    x: rows.map(own => dateOf(head, own.day)),
    y: rows.map(height),
    text: rows.map(own => figure(own.quantity)),
  };
}

// Each day has two points: the last close with the day's arrivals added, and its own close.
function stockChart(head, item) {
  const days = item.stock.length,
    ends = [dateOf(head, 0), dateOf(head, days)];
  const within = rows => rows.filter(own => own.day < days).map(own => ({ ...own, day: Math.max(own.day, 0) }));
  const arrivals = within([...item.orders, ...item.arrivals]),
    arriving = grouped(arrivals, "day");
  const mornings = item.stock.map((close, day) =>
    Math.max(close, (item.stock[day - 1] ?? item.opening) + sum(arriving.get(day) ?? [], "quantity")),
  );
  const x = range(days, day => [dateOf(head, day), `${dateOf(head, day)} 23:59`]).flat();
  const y = item.stock.flatMap((close, day) => [mornings[day], close]);
  const traces = [{ ...trace("Stock", x, y, GREEN), fill: "tozeroy", fillcolor: `${GREEN}22` }];
  if (item.expiring.length) {
    const unsold = day =>
      sum(
        item.expiring.filter(lot => lot.start <= day && day < lot.end),
        "quantity",
      );
    traces.push(
      trace(
        "With what will expire",
        x,
        y.map((units, k) => units + unsold(k >> 1)),
        GREY,
        { dash: "dash" },
      ),
    );
  }
  if (item.safety_stock > 0)
    traces.push(
      trace(
        "Safety stock",
        ends,
        ends.map(() => item.safety_stock),
        RED,
        { dash: "dot" },
      ),
    );
  const leaving = item.leaving.map(own => ({ ...own, day: 0, kind: "Transfer out" }));
  const marked = [...arrivals, ...leaving, ...within(item.bookings).map(own => ({ ...own, kind: "Booked" }))];
  for (const [name, rows] of grouped(marked, "kind")) traces.push(marks(head, name, rows, own => mornings[own.day]));
  const figures = { "On hand": item.on_hand, "On order": item.on_order, "Safety stock": item.safety_stock };
  const position =
    "on_hand" in item
      ? Object.entries(figures).map(
          ([name, units]) => `${name} ${(name === "Safety stock" ? estimate : figure)(units)}.`,
        )
      : [];
  const texts = [...position, ...notesAbout(item, "stock")];
  if (item.safety_stock < 0) texts.splice(position.length, 0, head.below_zero);
  if (ends[1] <= head.end) texts.push(`The charts show the first ${days} days of the plan.`);
  const yaxis = { title: { text: "Units" }, rangemode: "tozero", hoverformat: ",.4~r" };
  const xaxis = { type: "date", range: ends, hoverformat: "%a %-d %b %Y" };
  return chart("Projected stock", traces, { xaxis, yaxis }, note(texts.join(" ")));
}

// The first `texts` columns are text, and the others numbers.
function grid(name, [heads, ...rows], texts) {
  const cells = (tag, row) =>
    el(
      "tr",
      {},
      row.map((text, k) => el(tag, k < texts ? {} : { class: "number" }, text)),
    );
  return el(
    "div",
    { class: "scroll", tabindex: 0 },
    el(
      "table",
      { class: name },
      el("thead", {}, cells("th", heads)),
      el(
        "tbody",
        {},
        rows.map(row => cells("td", row)),
      ),
    ),
  );
}

// A sum reads downwards, so that it fits a phone.
function reasons(head, item) {
  const why = text => el("p", { class: "why" }, text),
    lines = item.sums;
  const [ending, sourced] = ["end", "sources"].map(topic => notesAbout(item, topic).map(why));
  if (!lines.length) {
    const due = item.orders.some(order => order.sent < head.next_run); // An old night kept no reasons.
    if (!head.nightly || due) return null;
    const title = sourced.length ? "Why its own supplier gets no line now" : "Why it is not ordered now";
    return el("figure", {}, el("h3", {}, title), why(item.whyNone), ending, sourced);
  }
  const [{ places, legend }] = lines,
    term = numbers({ minimumFractionDigits: places, maximumFractionDigits: places });
  const names = Object.keys(head.sums).filter(name => name !== "settled" || lines.some(line => line.settled));
  const rows = names.map(name => [
    head.sums[name],
    ...lines.map(({ [name]: cell }) => (typeof cell === "number" ? term(cell) : cell)),
  ]);
  const changes = lines.flatMap(line => line.changes.split("\n")).filter(Boolean);
  return el(
    "figure",
    {},
    el("h3", {}, lines.some(line => line.ordered) ? "Why it is ordered now" : "Why it is not ordered now"),
    lines.filter(line => line.why).map(line => why(line.why)),
    ending,
    sourced,
    grid("sums", rows, 1),
    changes.map(text => el("p", { class: "change" }, text)),
    el("p", { class: "note legend" }, legend),
  );
}

function plannedOrders(head, item) {
  const rows = item.orders.map(({ sent, promised, quantity }) => [
    dateOf(head, sent),
    dateOf(head, promised),
    total(quantity),
  ]);
  return el(
    "figure",
    {},
    el("h3", {}, "Planned orders"),
    rows.length ? grid("planned", [["Order date", "Delivery date", "Quantity"], ...rows], 2) : el("p", {}, "None."),
    notesAbout(item, "sources").length > 0 && note("These are from its own supplier."),
    !head.nightly && note("The command cyclestock explain gives the reasons."),
  );
}

async function showItem(element, at) {
  const data = await details(),
    { head } = data,
    item = itemAt(data, at);
  if (!element.isConnected) return;
  const charts = item.stock ? [demandChart(head, item), stockChart(head, item)] : [];
  element.append(
    charts.length
      ? el(
          "div",
          { class: "figures" },
          charts.map(([own]) => own),
        )
      : note(head.no_chart),
    el("div", { class: "figures" }, reasons(head, item), plannedOrders(head, item)),
  );
  await Promise.all(charts.map(([, paint]) => paint()));
}
