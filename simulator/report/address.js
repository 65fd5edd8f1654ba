// Keeps the reader's choices in the address, by name, so that a view can be passed on or bookmarked.

const IN_ADDRESS = { run: "run", day: "day", hour: "hour", minute: "minute", bus: "bus", market: "market", device: "storage" };

function writeAddress() {
  const offered = Object.entries(IN_ADDRESS).filter(([id]) => !element(id).closest("[hidden]"));
  history.replaceState(null, "", `#${new URLSearchParams(offered.map(([id, key]) => [key, element(id).selectedOptions[0].textContent]))}`);
}

// Sets the menus that the address names. Gives what it asked for and this report does not hold.
function readAddress(ids) {
  const asked = new URLSearchParams(location.hash.slice(1));
  return ids.filter((id) => asked.has(IN_ADDRESS[id])).flatMap((id) => {
    const name = asked.get(IN_ADDRESS[id]);
    const option = [...element(id).options].find((each) => each.textContent === name);
    if (option) option.selected = true;
    return option ? [] : [`${IN_ADDRESS[id]} ${name}`];
  });
}
