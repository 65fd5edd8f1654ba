// The charts of a whole run.

function drawRun(system, run, goTo) {
  const most = Math.max(largest(run.bindingHours), 1);
  const notes = run.bindingHours.map((hours, branch) =>
    hours ? `binds in ${figure(hours, 0)} hours, at a mean shadow price of ${figure(run.meanShadow[branch])} $/MWh` : "never binds");
  drawNetwork("network", system, run.busPrice, run.bindingHours.map((hours) => hours / most), notes, (bus) => goTo({ bus }));
  const shifted = system.mapped ? "Buses that would overlap on the map are moved apart. " : "";
  caption("network", `${shifted}Buses are coloured by their mean day-ahead price. ` + (largest(run.bindingHours) > 0
    ? `Purple lines were congested: the thicker, the more often, up to ${figure(most, 0)} hours.`
    : "No line was congested."));

  run.heat.forEach((prices, market) => drawHeat(market ? "heat-real-time" : "heat", run, prices, run.heatScale[market], (day, hour) => goTo({ day, hour, market })));
  const [mean, highest, lowest] = run.duration[0];
  const weighted = system.buses.length > 1 ? "load-weighted" : "price";
  const curves = [line(weighted, run.shares, mean, INK)];
  if (system.buses.length > 1) {
    curves.unshift(line("dearest bus", run.shares, highest, RED), line("cheapest bus", run.shares, lowest, BLUE));
  }
  if (run.duration[1]) curves.push(line(`real-time, ${weighted}`, run.shares, run.duration[1][0], GREEN));
  drawPrices("duration", curves, { xaxis: shareAxis() }, "");
  if (system.generators) drawMultipliers(system, run);
  drawOperation(run);
}

const shareAxis = () => axis("Share of hours with at least this price", { ticksuffix: "%", hoverformat: ".1f", range: [-1, 101], zeroline: false });
const grouping = (run) => (run.step > 1 ? ` Each column is the mean of ${run.step} days.` : "");

function drawHeat(id, run, prices, [zmin, zmax], onCell) {
  const sorted = prices.flat().sort((a, b) => a - b);
  const cells = {
    type: "heatmap", meta: "$/MWh", x: run.days, y: HOURS, z: prices, zmin, zmax, colorscale: PRICE_COLOURS,
    colorbar: { title: { text: "$/MWh" }, thickness: 12, outlinewidth: 0 },
    hovertemplate: "Day %{x}, hour %{y}: %{z:,.2f} $/MWh<extra></extra>",
  };
  draw(id, [cells], { xaxis: dayAxis(run), yaxis: axis("Hour", { dtick: 6 }) }, (point) => onCell(point.x, point.y));
  const extremes = ` Prices run from ${figure(sorted[0])} to ${figure(sorted.at(-1))}, and those off the scale take its end colours.`;
  const beyond = sorted[0] < zmin || sorted.at(-1) > zmax;
  caption(id, `${run.busPrice.length > 1 ? "Weighted by load." : ""}${beyond ? extremes : ""}${grouping(run)}`);
}

function drawProfit(run, kind) {
  const { owners, cumulative, counts, edges } = run.profit[kind];
  const hovertemplate = "%{y:,.0f} $";
  element("profits").dataset.about = `owners of ${run.profit[kind].kind}`;
  const traces = owners.map((owner, place) => line(brief(owner), run.lastDays, cumulative[place], COLOURS[place], { hovertemplate }));
  draw("profit", traces, { xaxis: dayAxis(run), yaxis: axis("$", { rangemode: "tozero" }), showlegend: true, hovermode: "x unified" });
  const bars = {
    type: "bar", x: counts.map((_, bin) => (edges[bin] + edges[bin + 1]) / 2), y: counts, marker: { color: BLUE },
    hovertext: counts.map((count, bin) => `${figure(edges[bin], 0)} to ${figure(edges[bin + 1], 0)} $: ${count} days`), hoverinfo: "text",
  };
  draw("histogram", [bars], { xaxis: axis("$ a day"), yaxis: axis("Days", largest(counts) < 6 ? { dtick: 1 } : {}), bargap: 0.06 }, null,
    () => [[["From, $ a day", "To", "Days"], ...counts.map((count, bin) => [edges[bin], edges[bin + 1], count])]]);
}

function drawMultipliers(system, run) {
  const values = run.multipliers.flat();
  const cells = {
    type: "heatmap", meta: "multiplier", x: run.days, z: run.multipliers, colorscale: [[0, "#f4f6f9"], [0.5, "#f0a35e"], [1, "#8c2d04"]],
    zmin: Math.min(1, smallest(values)), zmax: Math.max(1.05, largest(values)), colorbar: { thickness: 12, outlinewidth: 0 },
    hovertemplate: "%{y}, day %{x}: %{z}<extra></extra>",
  };
  draw("multipliers", [cells], { xaxis: dayAxis(run), yaxis: namedRows(run.generators.map(brief)) });
  const part = run.generators.length < system.generators ? ` These are the ${run.generators.length} largest of ${system.generators}.` : "";
  caption("multipliers", `Offer price over true cost: 1 is an offer at cost.${part}${grouping(run)}`);
  draw("mean-multiplier", [line("mean", run.days, run.meanMultiplier, RED, { line: { width: 1.5 } })], { xaxis: dayAxis(run), yaxis: axis("Multiplier") });
}

function namedRows(names) {
  return axis("", { tickvals: [...names.keys()], ticktext: names, tickfont: { size: 10 }, autorange: "reversed", showgrid: false, zeroline: false });
}
