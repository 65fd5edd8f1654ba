// Reserves, and the starts of units.

function drawOperation(run) {
  if (element("reserve-prices") && !run.products.length) {
    for (const id of ["reserve-prices", "reserve-holders"]) drawNothing(id, "The market bought no reserves.");
  } else if (element("reserve-prices")) {
    drawReserves(run);
  }
  if (!element("starts")) return;
  const bars = ["committed a day ahead", "started in real time"].map((name, market) => (
    { type: "bar", name, x: run.days, y: run.starts[market], marker: { color: market ? GREEN : GREY } }));
  draw("starts", bars.slice(0, run.heat.length), { xaxis: dayAxis(run), yaxis: axis("Starts a day"), barmode: "stack", showlegend: true });
}

function drawReserves(run) {
  const both = run.reservePrices.length > 1;
  const traces = run.reservePrices.flatMap((prices, market) => run.products.map((product, place) => {
    const name = brief(product) + (both ? `, ${MARKETS[market]}` : "");
    return line(name, run.days, prices[place], COLOURS[place % COLOURS.length], { line: { width: 1.5, dash: market ? "dot" : "solid" } });
  }));
  drawPrices("reserve-prices", traces, { xaxis: dayAxis(run), showlegend: true }, `Each day's mean, for a MW held for an hour.${grouping(run)}`);
  const bars = [["generators", GREY], ["storage", BLUE], ["nobody: a shortfall", RED]].map(([name, color], holder) => (
    { type: "bar", name, x: run.products.map(brief), y: run.held[holder], marker: { color } }));
  draw("reserve-holders", bars, { xaxis: axis("", { type: "category" }), yaxis: axis("MW"), barmode: "stack", showlegend: true });
  caption("reserve-holders", `The mean over the run${both ? ", in real time" : ""}.`);
}
