// Each interactive chart takes the place of its still picture as it nears the screen.
const options = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
};
const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (!isIntersecting) continue;
      watcher.unobserve(target);
      const { data, layout } = JSON.parse(target.querySelector("script").textContent);
      const plot = target.querySelector(".plot");
      plot.style.height = `${layout.height}px`;
      target.classList.add("live");
      Plotly.newPlot(plot, data, layout, options);
    }
  },
  { rootMargin: "1500px" },
);
document.querySelectorAll("figure.interactive").forEach((figure) => watcher.observe(figure));
