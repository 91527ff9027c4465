"use strict";

function draw(element, width) {
  const { data, layout } = JSON.parse(element.nextElementSibling.textContent);
  const axis = { fixedrange: true, automargin: true, gridcolor: "#e7ebef", zerolinecolor: "#afb8c1" };
  Plotly.react(element, data, {
    width,
    font: { family: getComputedStyle(element).fontFamily, size: 12, color: "#30363d" },
    margin: { l: 56, r: 10, t: 12, b: 24 },
    showlegend: data.length > 1,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    dragmode: false,
    ...layout,
    xaxis: { ...axis, showgrid: false, ...layout.xaxis },
    yaxis: { ...axis, hoverformat: ",.2~f", ...layout.yaxis },
  }, { displayModeBar: false });
}

function enliven(box) {
  const body = box.querySelector("tbody"), rows = [...body.rows], headings = [...box.querySelectorAll("th")];
  const filter = box.querySelector("input"), [status, more] = box.querySelector(".foot").children;
  const texts = new Map(rows.map(row => [row, [...row.cells].map(cell => cell.textContent).join(" ").toLowerCase()]));
  const first = Number(box.dataset.first), collator = new Intl.Collator("en", { numeric: true });
  let open = false;

  function show() {
    const words = filter.value.toLowerCase().split(/\s+/);
    let found = 0;
    for (const row of rows) {
      row.hidden = !words.every(word => texts.get(row).includes(word));
      row.classList.toggle("beyond", !row.hidden && ++found > first && !open);
    }
    const count = found.toLocaleString("en") + (filter.value ? " matching" : "") + (found === 1 ? " row." : " rows.");
    status.textContent = found > first && !open ? `The first ${first} of ${count}` : count;
    more.hidden = found <= first;
    more.textContent = open ? "Show fewer" : "Show all";
  }

  headings.forEach((heading, at) => heading.addEventListener("click", () => {
    const numeric = heading.classList.contains("number"), before = heading.getAttribute("aria-sort");
    const sign = (before ? before === "ascending" : numeric) ? -1 : 1;
    const value = row => numeric ? row.cells[at].dataset.value : row.cells[at].textContent;
    const compare = numeric ? (a, b) => a - b : collator.compare;
    rows.sort((a, b) => !value(a) - !value(b) || sign * compare(value(a), value(b))); // Empty cells go last.
    headings.forEach(other => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign < 0 ? "descending" : "ascending");
    body.append(...rows);
    show();
  }));
  filter.addEventListener("input", show);
  more.addEventListener("click", () => { open = !open; show(); });
  show();
}

const plots = [...document.querySelectorAll(".plot")];
let drawnAt = 0;

function drawAll() {
  drawnAt = document.body.clientWidth;
  plots.map(plot => [plot, plot.clientWidth]).forEach(([plot, width]) => draw(plot, width));
}

function fit() {
  if (drawnAt !== document.body.clientWidth && !document.body.classList.contains("printed")) drawAll();
}

document.querySelectorAll(".table").forEach(enliven);
addEventListener("resize", fit);
addEventListener("beforeprint", () => { document.body.classList.add("printed"); drawAll(); });
addEventListener("afterprint", () => { document.body.classList.remove("printed"); drawnAt = 0; setTimeout(fit); });
fit();
