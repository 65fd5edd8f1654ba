// The charts that set the runs of a comparison side by side.

function drawComparison(runs) {
  const colour = (run, place) => (run.name === "none" ? GREY : COLOURS[place % COLOURS.length]);
  const profits = runs.map((run, place) => line(brief(run.name), run.lastDays, run.adjusted, colour(run, place), { hovertemplate: "%{y:,.0f} $" }));
  draw("all-profit", profits, { xaxis: dayAxis(runs[0]), yaxis: axis("$"), hovermode: "x unified" });
  const curves = runs.map((run, place) => line(brief(run.name), run.shares, run.duration[0][0], colour(run, place), { line: { width: 1.5 } }));
  drawPrices("all-duration", curves, { xaxis: shareAxis() }, "The load-weighted day-ahead price.");
}
