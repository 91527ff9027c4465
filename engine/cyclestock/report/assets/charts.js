// Plotly, unpacked when the first chart is drawn. The style sheet colours its text, so it follows the theme.

const PAPER_WIDTH = 680;
const charts = new WeakMap();
const loadPlotly = once(async () => {
  const src = document.getElementById("packed-plotly") ? await scriptAddress("plotly") : site.charts;
  await new Promise((onload, onerror) => document.head.append(el("script", { src, onload, onerror })));
});

function paint(element, width) {
  const { traces, layout } = charts.get(element);
  const axis = { fixedrange: true, automargin: true, gridcolor: "#8b949e33", zerolinecolor: "#8b949e88" };
  return Plotly.react(
    element,
    traces,
    {
      font: { family: getComputedStyle(element).fontFamily, size: 12 },
      margin: { l: 56, r: 10, t: 12, b: 24 },
      paper_bgcolor: "#0000",
      plot_bgcolor: "#0000",
      showlegend: traces.length > 1,
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
      hovermode: "x unified",
      hoverlabel: { bgcolor: "#24292f", font: { color: "white" } },
      dragmode: false,
      height: 260,
      ...layout,
      width,
      xaxis: { ...axis, showgrid: false, ...layout.xaxis },
      yaxis: { ...axis, hoverformat: ",.4~f", ...layout.yaxis },
    },
    { displayModeBar: false },
  );
}

async function draw(element, traces, layout = {}) {
  element.classList.add("plot");
  if (await loadPlotly().catch(() => true))
    return element.replaceWith(note(`The chart needs ${site.charts} beside this page.`));
  if (!element.isConnected) return;
  charts.set(element, { traces, layout });
  await paint(element, element.clientWidth || undefined);
}

async function drawStored() {
  for (const element of main.querySelectorAll(".plot")) {
    const { data, layout } = JSON.parse(element.nextElementSibling.textContent);
    if (element.isConnected) await draw(element, data, layout);
  }
}

const drawn = () => [...main.querySelectorAll(".plot")].filter(element => charts.has(element));
const fitCharts = () => drawn().forEach(element => paint(element, element.clientWidth));

addEventListener("resize", () => matchMedia("print").matches || fitCharts());
addEventListener("beforeprint", () => drawn().forEach(element => paint(element, PAPER_WIDTH)));
addEventListener("afterprint", () => setTimeout(fitCharts));
