// The address decides what is shown, so that any view can be sent as a link and comes back as it was left.

const TITLE = document.title;
const tabs = new Map();
let turns = 0;

function addTab(view, file = "") {
  tabs.set(view, el("a", { href: file + fragment({ view }) }, sentence(view)));
}

function addTabs() {
  const single = ["backtest", "score", "compare"].find(template);
  if (single) return [single, ...(size("exceptions") ? ["exceptions"] : [])].forEach(view => addTab(view));
  const moves = size("transfers") ? ["transfers"] : [],
    lists = ["orders", "lines", "review", ...moves, "exceptions"];
  if (isIndex) return ["warehouses", "suppliers", ...lists, "items", "costs"].forEach(view => addTab(view));
  const first = fileOf(site.warehouse);
  lists.forEach(view => addTab(view, first));
  if (new Set(stored.orders.warehouse).size > 1) addTab("suppliers");
  addTab("items");
  addTab("groups", first);
  addTab("costs", site.pages.length ? "report.html" : "");
}

function remember(state) {
  const address = fragment(state);
  tabs.get(state.view).setAttribute("href", address);
  if (location.hash !== address) history.replaceState(history.state, "", address);
}

async function route() {
  const turn = ++turns;
  const state = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const here = [...tabs.keys()].filter(view => tabs.get(view).getAttribute("href")[0] === "#");
  const view =
    "order" in state ? "orders" : "sku" in state ? "items" : here.includes(state.view) ? state.view : here[0];
  for (const [name, tab] of tabs) tab.ariaCurrent = name === view ? "page" : null;
  const place = history.state?.scrolled ?? 0;
  main.ariaBusy = true;
  if ("order" in state || view === "lines") await loadLines();
  await loadEdits();
  if (turn !== turns) return;
  closeList();
  drawn().forEach(element => Plotly.purge(element));
  main.replaceChildren();
  document.title = TITLE;
  document.body.dataset.view = "order" in state ? "order" : view;
  // An id that was pasted into the address as it is may hold a %2F or a plus of its own.
  const pasted = location.hash.slice("#order=".length).replaceAll("%20", " ");
  if ("order" in state) showOrder(stored.orders?.order_id.includes(pasted) ? pasted : state.order);
  else if ("sku" in state) await showOneItem(state);
  else await showView(view, { ...state, view });
  if (turn !== turns) return;
  scrollTo(0, place);
  main.ariaBusy = false;
}

// Back comes to the place that was left. The browser's own attempt is too early, as the view is not yet drawn.
function rememberPlace() {
  if (main.ariaBusy === "false") history.replaceState({ scrolled: scrollY }, "");
}

addTabs();
document.querySelector("nav").append(...tabs.values());
addEventListener("hashchange", () => {
  if (main.contains(document.activeElement)) main.focus({ preventScroll: true });
  route();
});
history.scrollRestoration = "manual";
for (const name of ["click", "scrollend"]) addEventListener(name, rememberPlace, true);
addEventListener("storage", route);
addEventListener("pageshow", event => event.persisted && route());
route();
