// One item's view: its sales and forecast, its stock, its orders and their reasons. report/items.py packs the data.
const showItem = (() => {
  const DAY = 864e5, BAND = 0.8, LIFT_SPREAD = 0.5;
  const BLUE = "#0072b2", ORANGE = "#e69f00", GREEN = "#009e73", RED = "#d55e00", PINK = "#cc79a7", GREY = "#8c959f";
  const JSONS = ["items", "sent", "transfers", "charts", "event_names", "unadjusted"];
  const KINDS = {
    line_counts: Uint32Array, order_days: Int16Array, delivery_days: Int16Array, quantities: Float64Array,
    sales_edges: Int32Array, demand_edges: Int32Array, sales: Uint16Array, demand: Uint16Array, lifts: Uint16Array,
    figure_open_orders: Uint32Array, events: Int32Array,
  };
  const unpacked = new WeakMap(), latest = new WeakMap();

  // Reading.

  async function unpack(bytes) {
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const buffer = await new Response(stream).arrayBuffer();
    const parse = part => JSON.parse(new TextDecoder().decode(part));
    let at = new Uint8Array(buffer).indexOf(10) + 1;
    const data = parse(buffer.slice(0, at));
    for (const [name, size] of Object.entries(data.sizes)) {
      const part = buffer.slice(at, at += size);
      data[name] = JSONS.includes(name) ? parse(part) : new (KINDS[name] ?? Float32Array)(part);
    }
    return data;
  }

  const sum = values => values.reduce((total, value) => total + value, 0);
  const range = (count, each) => Array.from({ length: count }, (_, k) => each(k));

  function fromHalf(bits) {
    const exponent = bits >> 10 & 31, fraction = (bits & 1023) / 1024;
    return (bits >> 15 ? -1 : 1) * (exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14);
  }

  function rowsOf(columns, wanted) {
    const places = (columns.sku ?? []).flatMap((_, k) => wanted(k) ? [k] : []);
    return places.map(k => Object.fromEntries(Object.entries(columns).map(([name, cells]) => [name, cells[k]])));
  }

  const ownRows = (columns, warehouse, sku) =>
    rowsOf(columns, k => columns.sku[k] === sku && columns.warehouse[k] === warehouse);

  function itemOf(data, warehouse, sku) {
    const w = data.items.warehouse.indexOf(warehouse), own = data.items.sku[w]?.indexOf(sku) ?? -1;
    if (own < 0) return null;
    const i = own + sum(data.items.sku.slice(0, w).map(skus => skus.length));
    const first = sum(data.line_counts.subarray(0, i));
    const orders = range(data.line_counts[i], k => (
      { sent: data.order_days[first + k], day: data.delivery_days[first + k], quantity: data.quantities[first + k] }));
    const item = { orders, reasons: ownRows(data.sent, warehouse, sku) };
    const chart = data.charts.find(ready => ready.warehouse === warehouse && ready.sku === sku);
    if (data.missing) return { ...item, lifts: [], events: [], open: [], transfers: [], ...chart };
    const outlook = fromOutlook(data, i), transfers = transfersOf(data, warehouse, sku);
    const stock = projected(outlook, [...orders, ...outlook.open, ...(data.transfers_apart ? transfers : [])], data.backorder);
    const entry = (object, key) => object && Object.hasOwn(object, key) ? object[key] : null;
    const unadjusted = entry(entry(data.unadjusted, warehouse), sku);
    return { ...item, ...outlook, transfers, stock, unadjusted };
  }

  function fromOutlook(data, i) {
    const [past, edges] = [data.sales_edges, data.demand_edges].map(days => [...days]), unit = data.figure_unit[i];
    const row = (cells, width, scale) => [...cells.subarray(i * width, (i + 1) * width)].map(x => fromHalf(x) * scale);
    const first = sum(data.figure_open_orders.subarray(0, i)), days = new Int32Array(data.open_orders.buffer);
    const open = range(data.figure_open_orders[i], k => 2 * (first + k))
      .map(at => ({ day: days[at], quantity: data.open_orders[at + 1] })).filter(order => order.quantity);
    return {
      past, edges, open, events: eventsOf(data, i),
      sales: row(data.sales, past.length - 1, unit),
      demand: row(data.demand, edges.length - 1, unit),
      lifts: row(data.lifts, edges.length - 1, 1),
      onHand: data.figure_on_hand[i], safety: data.figure_safety_stock[i],
      linear: data.figure_linear[i], square: data.figure_square[i],
    };
  }

  function eventsOf({ events, event_names: names }, i) {
    const found = new Map();
    for (let at = 0; at < events.length && events[at] <= i; at += 4) {
      if (events[at] < i) continue;
      const [event, from, to] = events.subarray(at + 1, at + 4);
      found.set(`${event} ${from} ${to}`, { name: names[event], from, to });
    }
    return [...found.values()].sort((one, other) => one.from - other.from);
  }

  function transfersOf(data, warehouse, sku) {
    const dayOf = date => (Date.parse(date) - Date.parse(data.start)) / DAY;
    return rowsOf(data.transfers, k => data.transfers.sku[k] === sku).flatMap(row =>
      row.to_warehouse === warehouse ? [{ day: dayOf(row.delivery_date), quantity: row.quantity }] :
      row.from_warehouse === warehouse ? [{ day: dayOf(row.order_date), quantity: -row.quantity }] : []);
  }

  const byDay = (edges, values, shared) => values.flatMap((value, k) => {
    const days = edges[k + 1] - edges[k];
    return range(days, () => shared ? value / days : value);
  });

  // Each day's stock after its arrivals, and at its close.
  function projected({ edges, demand, onHand }, arrivals, backorder) {
    let stock = onHand;
    return byDay(edges, demand, true).map((units, day) => {
      const morning = stock + sum(arrivals.filter(line => Math.max(line.day, 0) === day).map(line => line.quantity));
      stock = backorder ? morning - units : Math.max(morning - units, 0);
      return [morning, stock];
    });
  }

  // Drawing.

  const number = (value, digits = 6) => (value + 0).toLocaleString("en", { maximumSignificantDigits: digits });
  const dateOf = (data, day) => new Date(Date.parse(data.start) + day * DAY).toISOString().slice(0, 10);
  const line = (name, x, y, color, style = {}) => ({ name, x, y, mode: "lines", line: { color, width: 2, ...style } });

  function add(parent, tag, text = "", className = "") {
    const child = parent.appendChild(document.createElement(tag));
    child.textContent = text;
    if (className) child.className = className;
    return child;
  }

  function chart(element, title, note, traces, layout, draw) {
    const figure = add(element, "figure");
    add(add(figure, "figcaption"), "h3", title);
    const plot = add(figure, "div", "", "plot");
    plot.setAttribute("role", "img");
    plot.setAttribute("aria-label", `Chart: ${title}`);
    if (note) add(figure, "p", note, "note");
    return () => draw(plot, traces, { height: 280, showlegend: true, ...layout });
  }

  // The quantile of numerics/distribution.py.
  function quantile(mean, variance, share) {
    if (mean <= 0) return 0;
    const scale = Math.sqrt(3 * variance / Math.PI ** 2 + (variance / (2 * mean)) ** 2);
    const centre = mean > 35 * scale ? mean : scale * Math.log(Math.expm1(mean / scale));
    return Math.max(centre + scale * Math.log(share / (1 - share)), 0);
  }

  // Every span is given as units a week, so that months and short weeks compare.
  function demandChart(element, data, item, draw) {
    const daily = byDay(item.edges, item.demand, true), lifts = byDay(item.edges, item.lifts, false);
    const weekly = (edges, values) => values.map((value, k) => 7 * value / (edges[k + 1] - edges[k]));
    const edges = data.nightly ? range(Math.ceil(daily.length / 7), k => 7 * k).concat(daily.length) : item.edges;
    const within = (values, k) => values.slice(edges[k], edges[k + 1]);
    const means = data.nightly ? weekly(edges, range(edges.length - 1, k => sum(within(daily, k)))) : item.demand;
    const steps = (name, days, values, colour, style) =>
      line(name, days.map(day => dateOf(data, day)), [...values, values.at(-1)], colour, { shape: "hv", ...style });
    const traces = [], notes = [];
    if (item.sales.length) traces.push(steps("Sales", item.past, weekly(item.past, item.sales), BLUE));
    if (item.linear || item.square) {
      const bound = share => means.map((mean, k) => {
        const own = within(lifts, k), lift = Math.max(own.length ? sum(own) / own.length : 1, 1);
        const doubt = (LIFT_SPREAD * (1 - 1 / lift) * mean) ** 2;
        return quantile(mean, (item.linear * lift + item.square * mean) * mean + doubt, share);
      });
      const band = { fill: "tonexty", fillcolor: `${ORANGE}33` };
      traces.push({ ...steps("Low", edges, bound((1 - BAND) / 2), ORANGE, { width: 0 }), showlegend: false });
      traces.push({ ...steps("Likely range", edges, bound((1 + BAND) / 2), ORANGE, { width: 0 }), ...band });
      notes.push(`The band holds about ${10 * BAND} weeks in 10, going by the errors of a forecast one week ahead.`);
    }
    traces.push(steps(data.nightly ? "Forecast" : "Demand", edges, means, ORANGE, data.nightly ? { dash: "dash" } : {}));
    if (item.unadjusted) {
      const before = byDay(item.edges, item.unadjusted, true), totals = range(edges.length - 1, k => sum(within(before, k)));
      traces.push(steps("Before adjustments", edges, weekly(edges, totals), GREY, { dash: "dot" }));
    }
    const shapes = item.events.map(({ from, to }) => ({
      type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1, x0: dateOf(data, from), x1: dateOf(data, to),
      fillcolor: `${PINK}33`, line: { width: 0 },
    }));
    const events = item.events.map(({ name, from, to }) => `${name} ${spanText(data, from, to)}`);
    if (events.length) notes.push(`Events, shaded: ${events.join("; ")}.`);
    const spans = liftedSpans(item).map(({ from, to, lift }) => `×${number(lift, 3)} ${spanText(data, from, to)}`);
    if (spans.length) notes.push(`Events and prices put the forecast, on average, at ${spans.join("; ")}.`);
    const xaxis = { type: "date", range: [item.past[0], edges.at(-1)].map(day => dateOf(data, day)) };
    const yaxis = { title: { text: data.nightly ? "Units a week" : "Units a period" }, rangemode: "tozero" };
    const layout = { shapes, xaxis, yaxis: { ...yaxis, hoverformat: ",.3~r" } };
    return chart(element, data.nightly ? "Sales and forecast" : "Demand", notes.join(" "), traces, layout, draw);
  }

  const spanText = (data, from, to) =>
    to - from > 1 ? `from ${dateOf(data, from)} to ${dateOf(data, to - 1)}` : `on ${dateOf(data, from)}`;

  function liftedSpans({ edges, lifts }) {
    const spans = [];
    lifts.forEach((lift, k) => {
      if (Math.abs(lift - 1) < 0.05) return;
      if (lift === lifts[k - 1]) spans.at(-1).to = edges[k + 1];
      else spans.push({ from: edges[k], to: edges[k + 1], lift });
    });
    return spans;
  }

  function stockChart(element, data, item, draw) {
    const days = item.stock.length, ends = [dateOf(data, 0), dateOf(data, days)];
    const x = item.stock.flatMap((_, day) => [dateOf(data, day), `${dateOf(data, day)} 23:59`]);
    const traces = [{ ...line("Stock", x, item.stock.flat(), GREEN), fill: "tozeroy", fillcolor: `${GREEN}22` }];
    if (item.safety > 0) traces.push(line("Safety stock", ends, [item.safety, item.safety], RED, { dash: "dot" }));
    const marks = [
      ["Delivery", item.orders, BLUE, "triangle-up"], ["Open order", item.open, GREY, "square"],
      ["Transfer", item.transfers, PINK, "diamond"],
    ];
    for (const [name, lines, color, symbol] of marks) {
      const own = lines.filter(({ day }) => day < days), at = own.map(({ day }) => Math.max(day, 0));
      if (own.length) traces.push({
        name, mode: "markers", marker: { color, symbol, size: 9 }, cliponaxis: false, hovertemplate: "%{text} units",
        x: at.map(day => dateOf(data, day)), y: at.map(day => item.stock[day][0]),
        text: own.map(({ quantity }) => number(quantity)),
      });
    }
    const notes = [];
    if ("onHand" in item) {
      const coming = sum(item.open.map(order => order.quantity));
      notes.push(`On hand ${number(item.onHand)}, on order ${number(coming)}, safety stock ${number(item.safety, 4)}.`);
      if (item.safety < 0) notes.push("It is below zero, as the lots alone serve more than the target asks.");
      const weeks = item.edges.find((day, k) => item.edges[k + 1] > day + 1);
      if (data.nightly && weeks) notes.push(`From ${dateOf(data, weeks)}, a week's demand is drawn as even.`);
    }
    if (ends[1] <= data.end) notes.push(`The charts show the first ${days} days of the plan.`);
    const yaxis = { title: { text: "Units" }, rangemode: "tozero", hoverformat: ",.3~r" };
    const xaxis = { type: "date", range: ends, hoverformat: "%a %-d %b %Y" };
    return chart(element, "Projected stock", notes.join(" "), traces, { xaxis, yaxis }, draw);
  }

  // The first `texts` columns are text, and the others numbers.
  function table(parent, className, heads, rows, texts) {
    const box = add(parent, "div", "", "scroll"), grid = add(box, "table", "", className);
    box.tabIndex = 0;
    box.style.overflowX = "auto";
    const fill = (row, tag, cells) => cells.forEach((text, k) => {
      Object.assign(add(row, tag, text, k < texts ? "" : "number").style, { whiteSpace: tag === "td" ? "nowrap" : "" });
    });
    fill(add(add(grid, "thead"), "tr"), "th", heads);
    const body = add(grid, "tbody");
    rows.forEach(cells => fill(add(body, "tr"), "td", cells));
  }

  // Reasons: the arithmetic of explain/sums.py, in its words. A test holds the two to the same text.

  // In units of the last place. A tie goes to the even digit, as in Python.
  function printed(value, places) {
    const [whole, fraction] = Math.abs(value).toFixed(100).split(".");
    const down = BigInt(whole + fraction.slice(0, places)), rest = fraction.slice(places);
    const up = /^50*$/.test(rest) ? down % 2n : BigInt(rest[0] >= "5");
    return value < 0 ? -(down + up) : down + up;
  }

  function decimal(units, places) {
    const size = units < 0 ? -units : units, one = 10n ** BigInt(places);
    return `${units < 0 ? "-" : ""}${(size / one).toLocaleString("en")}.${`${size % one}`.padStart(places, "0")}`;
  }

  const shown = value => value < 1 ? `${+value.toPrecision(4)}` : decimal(printed(value, 2), 2).replace(/\.?0+$/, "");
  const filled = (text, ...values) => text.replace(/\{\}/g, () => values.shift());

  function termsOf(line, places) {
    const units = value => printed(value, places);
    const wanted = Math.max(line.need, line.rounded ? line.min_order_quantity : 0), packed = line.rounded || wanted;
    const safety = units(line.safety_stock), stock = units(line.projected);
    const due = units(line.forecast + line.safety_stock - line.projected - line.need);
    const raised = units(Math.min(wanted, packed)), need = units(line.need) < raised ? units(line.need) : raised;
    const least = units(packed), planned = units(line.planned), quantity = units(line.quantity);
    const covered = need - safety + stock + due;
    return [covered, safety, stock, due, need, raised - need, least - raised, planned - least, quantity - planned, quantity];
  }

  function reasons(element, rows, words) {
    const lines = rows.map(row => {
      const pairs = (row.changes ?? "").split(" ").filter(Boolean).map(change => change.split("="));
      const changes = new Map(pairs.map(([rule, units]) => [rule, Number(units)]));
      const settled = sum(pairs.filter(([step]) => step in words.settling).map(([, units]) => Number(units)));
      return { ...row, changes, planned: row.quantity - settled };
    });
    const [first] = lines, exact = n => [first.pack_size, first.min_order_quantity].every(x => +x.toFixed(n) === x);
    const largest = Math.max(...lines.map(line => line.planned));
    const places = Math.max([2, 3, 4, 5, 6, 7].find(exact) ?? 8, 1 - Math.floor(Math.log10(largest)));
    const terms = lines.map(line => termsOf(line, places)), settled = lines.some(line => line.planned !== line.quantity);
    const kept = cells => settled ? cells : cells.toSpliced(-2, 1);
    const heads = kept(words.heads.map(head => head.join(" ").trim()));
    const columns = lines.map((line, k) =>
      kept([line.order_date, line.delivery_date, line.covers_until, ...terms[k].map(term => decimal(term, places))]));
    lines.filter(line => line.why).forEach(line => add(element, "p", line.why, "why"));
    // A sum reads downwards, so that it fits a phone.
    const cells = heads.map((head, k) => [head, ...columns.map(column => column[k])]);
    table(element, "sums", cells[0], cells.slice(1), 1);

    const rules = [...new Set(lines.flatMap(line => [...line.changes.keys()]))];
    const shifts = rules.filter(rule => rule !== words.override && rule in words.purposes);
    const legend = [
      words.projected,
      first.theta < 1 && filled(words.class_b, printed(100 * first.theta, 0)),
      terms.some(own => own[4] < 0) && words.no_need,
      lines.some((line, k) => terms[k][7] && !line.changes.has(words.override))
        && filled(words.moved, shifts.map(rule => words.purposes[rule]).join(" or ") || words.postponed),
      rules.includes(words.override) && words.overridden,
      settled && words.settled,
      dating(first, words),
    ];
    lines.forEach((line, k) => changesOf(line, Number(terms[k][7]) / 10 ** places, words)
      .forEach(text => add(element, "p", `${line.delivery_date}: ${text}.`, "change")));
    add(element, "p", legend.filter(Boolean).join(" "), "note legend");
  }

  function dating({ order_days: weekdays, lead_time_working_days: working }, words) {
    if (!weekdays && !working) return "";
    const days = weekdays ? filled(words.order_days, words.weekdays.filter((_, k) => weekdays >> k & 1).join()) : "day";
    return filled(words.dated, days, working ? filled(words.working_days, shown(working)) : words.lead_time);
  }

  function changesOf({ changes }, moved, words) {
    const steps = [...changes.keys()], texts = [];
    const purposes = steps.filter(rule => rule in words.purposes).map(rule => words.purposes[rule]).join(" and ");
    if (changes.has(words.override)) {
      texts.push(filled(words.ordered, shown(changes.get(words.override)), words.purposes[words.override]));
    } else if (purposes && moved) {
      texts.push(filled(moved > 0 ? words.added : words.taken_off, shown(Math.abs(moved)), purposes));
    }
    const settling = steps.filter(step => step in words.settling);
    return texts.concat(settling.map(step => `${shown(Math.abs(changes.get(step)))} ${words.settling[step]}`));
  }

  return async function showItem(element, blobBytes, warehouse, sku, draw) {
    if (!unpacked.has(blobBytes)) unpacked.set(blobBytes, unpack(blobBytes));
    const turn = {};
    latest.set(element, turn);
    const data = await unpacked.get(blobBytes), item = itemOf(data, warehouse ?? "", sku);
    if (latest.get(element) !== turn) return;
    element.replaceChildren();
    if (!item) return void add(element, "p", "This item was left out of the plan.");
    const charts = item.stock ? add(element, "div", "", "figures") : add(element, "p", data.missing, "note");
    const drawings = item.stock ? [demandChart, stockChart].map(make => make(charts, data, item, draw)) : [];
    const pair = add(element, "div", "", "figures");
    const part = title => add(add(pair, "figure"), "h3", title).parentNode;
    if (item.reasons.length) reasons(part("Why it is ordered now"), item.reasons, data.words);
    const orders = part("Planned orders");
    const rows = item.orders.map(({ sent, day, quantity }) => [dateOf(data, sent), dateOf(data, day), number(quantity, 12)]);
    if (rows.length) table(orders, "planned", ["Order date", "Delivery date", "Quantity"], rows, 2);
    else add(orders, "p", "None.");
    if (rows.length && !item.reasons.length) add(orders, "p", "The command cyclestock explain gives their sums.", "note");
    await Promise.all(drawings.map(drawing => drawing()));
  };
})();
