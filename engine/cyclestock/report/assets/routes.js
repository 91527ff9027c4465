// The address decides what is shown, so that any view can be sent as a link and comes back as it was left.

const TITLE = document.title;
const tabs = new Map();
let turns = 0;

function addTab(view, file = "") {
  tabs.set(view, el("a", { href: file + fragment({ view }) }, sentence(view)));
}

function addTabs() {
  const single = ["backtest", "score", "compare"].find(template);
  if (single) return [single, ...size("exceptions") ? ["exceptions"] : []].forEach(view => addTab(view));
  if (isIndex) return ["warehouses", "orders", "items", "costs"].forEach(view => addTab(view));
  const lists = "orders" in stored ? "" : fileOf(stored.items.warehouse[0]);
  for (const view of ["orders", "lines", ...size("transfers") ? ["transfers"] : [], "exceptions"]) addTab(view, lists);
  addTab("items");
  addTab("groups", lists);
  addTab("costs", site.pages.length ? "report.html" : "");
}

function remember(state) {
  const address = fragment(state);
  tabs.get(state.view).setAttribute("href", address);
  if (location.hash !== address) history.replaceState(null, "", address);
}

async function route() {
  const turn = ++turns;
  const state = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const here = [...tabs.keys()].filter(view => tabs.get(view).getAttribute("href")[0] === "#");
  const view = "order" in state ? "orders" : "sku" in state ? "items" : here.includes(state.view) ? state.view : here[0];
  for (const [name, tab] of tabs) tab.ariaCurrent = name === view ? "page" : null;
  main.ariaBusy = true;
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
  if (turn === turns) main.ariaBusy = false;
}

addTabs();
document.querySelector("nav").append(...tabs.values());
addEventListener("hashchange", () => {
  if (main.contains(document.activeElement)) main.focus({ preventScroll: true });
  scrollTo(0, 0);
  route();
});
route();
