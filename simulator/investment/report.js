
// The map of value by bus, what the market leaves of it, and entry.

const { positions, branches, candidates, entry } = JSON.parse(element("plots").textContent);
const UNIT = "$/kW a year";

function drawMap(rows) {
  const few = positions.length <= 80, size = positions.length <= 40 ? 22 : few ? 13 : 6;
  const inside = positions.length <= 40 && rows.every((row) => row.bus.length <= 3);
  const at = (chosen) => ({ x: chosen.map((row) => positions[row.place][0]), y: chosen.map((row) => positions[row.place][1]) });
  const ends = (side) => branches.flatMap(([from, to]) => [positions[from][side], positions[to][side], null]);
  const mark = (chosen, symbol, wider) => ({
    ...at(chosen), mode: "markers", hoverinfo: "skip", marker: { symbol, size: size + wider, color: INK, line: { width: 2 } },
  });
  const simulated = rows.filter((row) => row.profit !== null);
  const traces = [
    { x: ends(0), y: ends(1), mode: "lines+markers", line: { color: GREY, width: few ? 1.5 : 0.6 }, marker: { size: size / 3 }, hoverinfo: "skip" },
    mark(simulated.filter((row) => !row.pick), "circle-open", 7),
    mark(rows.filter((row) => row.pick), "square-open", 9),
    {
      ...at(rows), mode: few ? "markers+text" : "markers", text: rows.map((row) => brief(row.bus)),
      textposition: inside ? "middle center" : "top center", hoverinfo: "text",
      hovertext: rows.map((row) => `Bus ${plain(row.bus)}: ${figure(row.taker)} ${UNIT}` + (row.profit === null ? "" : `, and ${figure(row.profit)} in the market`)),
      marker: {
        size, color: rows.map((row) => row.taker), colorscale: [[0, "#f4f6f9"], [0.5, "#fbe08a"], [1, "#ee7b3c"]], opacity: 1,
        line: { color: "#5b6775", width: few ? 1 : 0 }, colorbar: { title: { text: UNIT, side: "right" }, thickness: 12, outlinewidth: 0, len: 0.8 },
      },
    },
  ];
  const values = () => [[["Bus", `Price-taker, ${UNIT}`, "In the market"], ...rows.map((row) => [plain(row.bus), row.taker, row.profit])]];
  draw("map", traces, { xaxis: { visible: false }, yaxis: { visible: false }, hovermode: "closest", showlegend: false }, undefined, values);
}

function drawSize() {
  const size = element("size").value, rows = candidates.filter((row) => row.size === size);
  element("charts").dataset.about = size;
  drawMap(rows);
  const simulated = rows.filter((row) => row.profit !== null);
  const bars = (name, key, color) => ({
    type: "bar", name, x: simulated.map((row) => brief(row.bus)), y: simulated.map((row) => row[key]), marker: { color }, hovertemplate: "%{y:,.2f}",
  });
  const layout = { xaxis: axis("Bus", { type: "category" }), yaxis: axis(UNIT), hovermode: "x unified" };
  draw("kept", [bars("price-taker", "taker", GREY), bars("in the market", "profit", BLUE)], layout);
}

const sizes = [...new Set(candidates.map((row) => row.size))];
fill("size", sizes, sizes);
element("size").onchange = drawSize;
drawSize();
if (entry) {
  const curve = (name, key, colour, dash) =>
    line(name, entry.map((row) => row.fleet_mw), entry.map((row) => row[key]), colour, { mode: "lines+markers", line: { dash } });
  const traces = [curve("the entrant's profit", "profit_usd_kw_year", BLUE), curve("needed to break even", "break_even_usd_kw_year", RED, "dash")];
  draw("entry", traces, { xaxis: axis("All storage with the entrant, MW"), yaxis: axis(UNIT, { rangemode: "tozero" }), hovermode: "x unified" });
}
