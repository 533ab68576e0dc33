// The views, of which one shows at a time. An address names any element, and so the view that holds it.

/** Show the view that holds the element `id`, or else the overview. Returns that element. */
function showView(id) {
  const target = byId(id)?.closest(".view") ? byId(id) : byId("overview");
  const view = target.closest(".view");
  for (const each of document.querySelectorAll(".view")) each.hidden = each !== view;
  for (const link of document.querySelectorAll("nav a"))
    link.ariaCurrent = view.contains(byId(link.hash.slice(1))) ? "page" : null;
  if (data.timeline) views.market.show();
  for (const chart of Chart.all) chart.fit();
  return target;
}

function followAddress() {
  const target = showView(location.hash.slice(1));
  const isFirst = target.matches(".view, .view > :first-child");
  if (isFirst) scrollTo(0, 0);
  else target.scrollIntoView();
  views.alerts.followLink();
}

/** The browser's Back button returns from it. */
function goTo(id) {
  if (location.hash !== `#${id}`) history.pushState(null, "", `#${id}`);
  followAddress();
}
