"use strict";
(() => {
  let wanted;

  // The app shows the very report that can be downloaded. Scripts in a parsed document never run.
  async function showReport(runId) {
    wanted = runId;
    const response = runId ? await fetch(`runs/${runId}/report.html`) : null;
    const html = response?.ok ? await response.text() : "";
    if (wanted !== runId) return;
    const page = new DOMParser().parseFromString(html, "text/html").getElementById("page");
    const report = document.getElementById("report");
    const bus = report.querySelector("#bus-charge");
    // Whoever is looking at a chart keeps that place, to see what the change did to it.
    const place = bus && page?.querySelector("#bus-charge") && report.getBoundingClientRect().bottom > innerHeight;
    report.replaceChildren(...(page ? [page] : []));
    if (!place) scrollTo(0, 0);
    ebusloop.showCharts(report);
    report.dataset.run = runId ?? "";
  }

  // Dash drops files that are too large without a word.
  function refuseLargeUploads(event) {
    const uploader = event.target.closest?.("#uploader");
    const files = [...((event.dataTransfer ?? event.target).files ?? [])];
    if (uploader && files.reduce((bytes, file) => bytes + file.size, 0) > Number(uploader.dataset.mostBytes)) {
      event.stopPropagation();
      event.preventDefault();
      if (event.target.files) event.target.value = "";
      dash_clientside.set_props("fault", { data: uploader.dataset.tooLarge });
    }
  }

  for (const type of ["change", "drop"]) addEventListener(type, refuseLargeUploads, true);
  addEventListener("click", ({ target }) => {
    if (target.id === "message" && getSelection().isCollapsed) dash_clientside.set_props("message", { children: "" });
  });
  window.dash_clientside = { ...window.dash_clientside, workshop: { showReport } };
})();
