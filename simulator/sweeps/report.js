
// One chart for each swept setting, of the figure that the reader has chosen.

function drawSweep() {
  const name = element("figure").value;
  JSON.parse(element("plots").textContent).forEach(({ key, ordered, lines, left_out }, place) => {
    const id = `plot-${place}`;
    if (!lines.length) return drawNothing(id, "No point finished.");
    const few = lines.length <= COLOURS.length;
    const traces = lines.map((each, index) =>
      line(plain(each.name), ordered ? each.x : each.x.map(plain), each.y[name], COLOURS[index % COLOURS.length], {
        mode: ordered ? "lines+markers" : "markers",
        marker: { size: ordered ? 6 : 9 },
        error_y: { array: each.half[name], thickness: 1, visible: each.half[name].some(Boolean) },
      }));
    const xaxis = axis(plain(key), { type: ordered ? "linear" : "category", zeroline: false });
    draw(id, traces, { xaxis, yaxis: axis(name), showlegend: few && lines.length > 1, hovermode: "closest" });
    caption(id, (few ? "" : "Point at a mark to see its other settings.") +
      (left_out ? ` ${left_out} more combinations of them are only in means.csv.` : ""));
  });
}

element("figure").onchange = drawSweep;
drawSweep();
