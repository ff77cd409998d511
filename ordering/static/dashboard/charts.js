// Draws whichever of the charts the page has, with the Chart.js that Unfold loads.
(() => {
  const source = document.getElementById("chart-data");
  if (!source) return;
  const data = JSON.parse(source.textContent);
  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--office-${name}`).trim();
  const withCanvas = (id, draw) => document.getElementById(id) && draw(document.getElementById(id));

  Object.assign(Chart.defaults, { color: colour("axis"), animation: false, maintainAspectRatio: false, locale: data.locale });
  Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;

  const bars = (label, name, values) => ({ label, data: values, backgroundColor: colour(name), borderRadius: 2 });
  const daily = (canvas, datasets, format) =>
    new Chart(canvas, {
      type: "bar",
      data: { labels: data.days, datasets },
      options: {
        interaction: { mode: "index", intersect: false },
        plugins: { legend: { display: datasets.length > 1, position: "bottom", labels: { boxWidth: 10, boxHeight: 10 } } },
        scales: {
          x: { stacked: true, grid: { display: false }, ticks: { maxRotation: 0, autoSkipPadding: 16, maxTicksLimit: 8 } },
          y: { stacked: true, border: { display: false }, grid: { color: colour("grid") }, ticks: { maxTicksLimit: 5, precision: 0, format } },
        },
      },
    });

  withCanvas("collected-chart", (canvas) => {
    const tabs = [...document.querySelectorAll("[data-purse]")];
    const show = (chosen) => {
      const purse = data.collected[chosen.dataset.purse];
      tabs.forEach((tab) => tab.setAttribute("aria-pressed", tab === chosen));
      Chart.getChart(canvas)?.destroy();
      daily(
        canvas,
        [bars("Paid first time", "main", purse.first_try.map(Number)), bars("Recovered by a retry", "recovered", purse.recovered.map(Number))],
        { style: "currency", currency: purse.currency, minimumFractionDigits: 0, maximumFractionDigits: 3 },
      );
    };
    tabs.forEach((tab) => tab.addEventListener("click", () => show(tab)));
    show(tabs[0]);
  });

  withCanvas("churn-chart", (canvas) =>
    new Chart(canvas, {
      type: "doughnut",
      data: {
        labels: data.churn.map((part) => part.label),
        datasets: [{ data: data.churn.map((part) => part.count), backgroundColor: data.churn.map((part) => colour(part.key)), borderWidth: 0 }],
      },
      options: { cutout: "66%", plugins: { legend: { display: false }, tooltip: { enabled: false } } },
    }),
  );

  withCanvas("orders-chart", (canvas) => daily(canvas, [bars("Orders", "main", data.orders)], {}));
})();
