
// One chart for each swept setting, of the figure that the reader has chosen.

function drawSweep() {
  const name = element("figure").value, title = element("figure").selectedOptions[0].text;
  element("charts").dataset.about = title;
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
    draw(id, traces, { xaxis, yaxis: axis(plain(title)), showlegend: few && lines.length > 1, hovermode: "closest" });
    const bars = traces.some((trace) => trace.error_y.visible);
    caption(id, (bars ? "Bars are intervals of each mean. A paired difference can be sure even where they overlap. " : "") +
      (few ? "" : "Point at a mark to see its other settings.") +
      (left_out ? ` ${left_out} more combinations of them are only in means.csv.` : ""));
  });
}

// The choice lives in the address, so that Back and a copied link bring it back.
function showChosen() {
  element("figure").value = new URLSearchParams(location.hash.slice(1)).get("figure");
  if (element("figure").selectedIndex < 0) element("figure").selectedIndex = 0;
  drawSweep();
}

element("figure").onchange = () => location.replace(`#${new URLSearchParams({ figure: element("figure").value })}`);
addEventListener("hashchange", showChosen);
addEventListener("pageshow", (event) => event.persisted && showChosen());
showChosen();
