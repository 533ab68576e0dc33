// Start-up, the theme, and the loop that keeps a live dashboard current.

const POLL_MS = 1000;
const views = {
  health: new HealthView(),
  alerts: new AlertView(),
  shares: new ShareView(),
  positions: new PositionView(),
  stress: new StressView(),
  market: new MarketView(),
  events: new EventView(),
  estimates: new EstimateView(),
  asset: new AssetView(),
  research: new ResearchView(),
  quality: new QualityView(),
};
const notifier = new Notifier();
let hasOpened = false;

/** The system's theme, unless the reader has chosen the other. */
function followTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const own = () => (system.matches ? "dark" : "light");
  const apply = () => {
    document.documentElement.dataset.theme = preferences.get("theme") || own();
    for (const chart of Chart.all) chart.plot?.redraw();
  };
  system.onchange = apply;
  byId("theme").onclick = () => {
    const other = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    preferences.set("theme", other === own() ? "" : other);
    apply();
  };
  apply();
}

async function draw(changed) {
  const any = (...names) => names.some((name) => changed.has(name));
  const events = [...listedTypes(), "volatility_jump_checked"];
  document.querySelector("main").hidden = false;
  if (changed.size) showOverview();
  if (changed.size) showTiles();
  if (any("alerts") && notifier.update()) views.alerts.takeNews(alertId(notifier.mostUrgent));
  if (any("bars", ...events)) views.market.show();
  if (any("alerts", "bars", "positions", "catalogue")) views.alerts.show();
  if (any("bars", "positions", "catalogue", "problems")) views.positions.show();
  if (any("summary", "catalogue", ...events)) views.events.show();
  if (any("summary", "factor_test", "session_summary")) views.research.show();
  if (any("summary", "session_summary", "alerts")) views.quality.show();
  if (any("summary")) views.asset.showScatter();
  if (any("stress")) await views.stress.load();
  if (any("asset", "catalogue")) await views.asset.load();
  if (any("catalogue")) await views.estimates.load();
  if (!hasOpened) followAddress();
  hasOpened = true;
}

async function refresh() {
  const [problems, versions] = await Promise.all([source.live ? source.request("problems") : [], source.versions()]);
  const hasNewProblems = views.health.takeProblems(problems, versions?.now ?? Date.now() / 1000);
  if (!versions) return views.health.showNoMonitor();
  const changed = await synchronise(versions);
  await draw(hasNewProblems ? changed.add("problems") : changed);
  if (source.live) views.health.showLive(versions.now);
  else views.health.showReport();
}

async function poll() {
  try {
    await refresh();
  } catch (error) {
    views.health.showFailure(error);
    ignoreUnreachable(error);
  } finally {
    if (source.live) setTimeout(poll, POLL_MS);
  }
}

followTheme();
addEventListener("hashchange", followAddress);
poll();
