const CONFIG = { displayModeBar: false, responsive: true };
const list = document.getElementById("nodes");

function layout(xaxis) {
  return {
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif" },
    legend: { orientation: "h", y: 1.12 },
    hovermode: "x unified",
    xaxis: { automargin: true, ...xaxis },
    yaxis: { automargin: true },
  };
}

function showNode(node) {
  const past = DATA.dates.slice(0, DATA.history[node].length);
  const future = DATA.dates.slice(past.length);
  const mode = future.length > 1 ? "lines" : "markers";
  document.getElementById("title").textContent = `${DATA.names[node]} · ${DATA.forms[node]}`;
  Plotly.react("chart", [
    { name: "History", x: past, y: DATA.history[node], mode: "lines", line: { color: "#39434f", width: 1.5 } },
    { name: "Base", x: future, y: DATA.base[node], mode, line: { color: "#d98200", dash: "dot" } },
    { name: "Reconciled", x: future, y: DATA.reconciled[node], mode, line: { color: "#1468b3", width: 2.5 } },
  ], layout({ type: "date" }), CONFIG);
}

function listNodes(words) {
  const groups = new Map();
  DATA.names.forEach((name, node) => {
    if (!words.every((word) => name.toLowerCase().includes(word))) return;
    const label = DATA.levels[node];
    if (!groups.has(label)) groups.set(label, Object.assign(document.createElement("optgroup"), { label }));
    groups.get(label).append(Object.assign(new Option(name, node), { title: name }));
  });
  list.replaceChildren(...groups.values());
  list.selectedIndex = 0;
  if (list.value) showNode(Number(list.value));
}

list.addEventListener("change", () => showNode(Number(list.value)));
document.getElementById("search").addEventListener("input", (event) => {
  listNodes(event.target.value.toLowerCase().split(/\s+/));
});
listNodes([]);

if (DATA.steps.length) {
  const lines = DATA.steps.map(({ name, mase }) => ({ name, x: mase.map((_, step) => step + 1), y: mase }));
  Plotly.newPlot("steps", lines, layout({ title: { text: "Step" }, tickformat: "d" }), CONFIG);
}
