"use strict";
// A chart is drawn when it nears the screen, and a view is parsed when it is chosen, so a city opens quickly.
window.ebusloop = (() => {
  const theme = JSON.parse(document.getElementById("theme").textContent);
  const USUAL_FONT_PX = 13;
  let charts = [];

  // Lines and markers grow with the text, to be seen from the back of a room.
  function enlarge({ data, layout }, factor) {
    for (const { line, marker } of [...data, ...(layout.shapes ?? [])]) {
      if (line?.width) line.width *= factor;
      if (marker?.size) marker.size = marker.size.map?.((size) => size * factor) ?? marker.size * factor;
    }
  }

  async function draw(chart) {
    const plot = chart.querySelector(".plot");
    const chosen = chart.querySelector("select")?.selectedIndex ?? 0;
    const { figure, caption } = JSON.parse(chart.querySelectorAll("script")[chosen].textContent);
    const size = 0.88 * parseFloat(getComputedStyle(plot).fontSize);
    const { font, hoverlabel, xaxis, yaxis } = theme.template.layout;
    font.size = hoverlabel.font.size = xaxis.title.font.size = yaxis.title.font.size = size;
    enlarge(figure, size / USUAL_FONT_PX);
    const isNew = !plot.data;
    chart.querySelector(".caption").textContent = caption;
    const layout = { ...figure.layout, template: structuredClone(theme.template) };
    await Plotly.react(plot, figure.data, layout, theme.config);
    if (isNew && chart.dataset.opens) {
      plot.on("plotly_click", ({ points }) => open(document.getElementById(chart.dataset.opens), points[0].customdata));
    }
    chart.dataset.shown = chosen;
  }

  function choose(chart, view) {
    const select = chart.querySelector("select");
    if (select) select.selectedIndex = (view + select.length) % select.length;
    draw(chart);
  }

  function open(chart, view) {
    choose(chart, view);
    chart.scrollIntoView({ behavior: "smooth", block: "center" });
  }

  const nearScreen = new IntersectionObserver(
    (entries) => {
      for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
        nearScreen.unobserve(target);
        draw(target);
      }
    },
    { rootMargin: "400px" },
  );

  // The charts inside `root` take the place of any shown before.
  function showCharts(root) {
    nearScreen.disconnect();
    for (const chart of charts) Plotly.purge(chart.querySelector(".plot"));
    charts = [...root.querySelectorAll(".chart")];
    for (const chart of charts) {
      nearScreen.observe(chart);
      const select = chart.querySelector("select");
      select?.addEventListener("change", () => draw(chart));
      for (const button of chart.querySelectorAll("button[data-step]")) {
        button.addEventListener("click", () => choose(chart, select.selectedIndex + Number(button.dataset.step)));
      }
    }
  }

  // Text grows with the window, as when a projector is plugged in.
  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(() => charts.filter((chart) => chart.dataset.shown).forEach(draw), 200);
  });
  addEventListener("beforeprint", () => charts.forEach(draw));

  return { showCharts };
})();
