"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const COLOURS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd",
                 "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"];
const DASHES = ["solid", "dash", "dot", "dashdot"];
const SETTLED = ["converged", "infeasible"];
const boxes = new Map();  // by variant
const isHidden = (variant) => !boxes.get(variant).checked;

// Plotly reads a few HTML tags, and %{…}, in its labels.
const plain = (text) => text.replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function lineOf(variant) {
  const index = data.variants.indexOf(variant);
  return {color: COLOURS[index % 10], dash: DASHES[Math.floor(index / 10) % 4], width: 1.6};
}

function isShown({instance, variant}) {
  const chosen = data.instances[byId("instance").selectedIndex - 1];
  return !isHidden(variant) && (chosen === undefined || chosen === instance);
}

const about = (run) =>
  `<b>${plain(run.variant)}</b><br>${plain(run.instance)}, seed ${run.figures.seed}: ${plain(run.status)}`;

function axis(chart, name, title) {
  const type = byId(`${chart}-log-${name}`).checked ? "log" : "linear";
  return {title: {text: plain(title)}, type, dtick: type === "log" ? "D2" : undefined, tickformat: "~g"};
}

function draw(chart, traces, layout) {
  const common = {height: 420, showlegend: false, margin: {t: 25, r: 10}, hovermode: "closest"};
  const buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  // Plotly writes into what it is given, and takes the same arrays for unchanged data.
  Plotly.react(chart, structuredClone(traces), {...common, ...layout},
               {responsive: true, displaylogo: false, modeBarButtons: buttons});
}

function drawCurves(runs) {
  const along = byId("curves-x").value, metric = byId("curves-y").value;
  const traces = new Map(), levels = new Set();
  // One trace for each variant, broken between runs, keeps a thousand runs quick.
  for (const run of runs.filter((each) => each.curve?.[metric] && each.curve[along])) {
    const {iterations, seconds, [metric]: values} = run.curve, eps = run.figures.eps ?? 0;
    if (!traces.has(run.variant)) {
      const line = {...lineOf(run.variant), shape: "hv"};
      traces.set(run.variant, {x: [], y: [], text: [], line, mode: "lines+markers",
                               marker: {size: 4}, hoverinfo: "text"});
    }
    const trace = traces.get(run.variant);
    trace.x.push(...run.curve[along], null);
    trace.y.push(...values.map((y) => (metric === "gap" ? Math.max(y, eps / 30, 1e-9) : y)), null);
    trace.text.push(...values.map((y, at) => `${about(run)}<br>${plain(metric)} ${y?.toPrecision(3)} after ` +
      `${seconds[at].toPrecision(3)} s, iteration ${iterations[at]}`), "");
    if (metric === "gap") levels.add(eps);
  }
  const shapes = [...levels].slice(0, 8).map((eps) => ({type: "line", xref: "paper", x0: 0, x1: 1,
    y0: eps, y1: eps, line: {color: "grey", dash: "dot", width: 1}}));
  draw("curves", [...traces.values()],
       {xaxis: axis("curves", "x", along), yaxis: axis("curves", "y", metric), shapes});
}

function drawPoints(runs) {
  const [x, y] = [byId("points-x").value, byId("points-y").value];
  const traces = data.variants.map((variant) => {
    const own = runs.filter((run) => run.variant === variant && x in run.figures && y in run.figures);
    const symbol = own.map((run) => (SETTLED.includes(run.status) ? "circle" : "circle-open"));
    return {x: own.map((run) => run.figures[x]), y: own.map((run) => run.figures[y]),
            text: own.map(about), mode: "markers", hovertemplate: "%{text}<br>%{x:.4~g}, %{y:.4~g}<extra></extra>",
            marker: {color: lineOf(variant).color, size: 8, opacity: 0.75, symbol}};
  });
  draw("points", traces, {xaxis: axis("points", "x", x), yaxis: axis("points", "y", y)});
}

function drawProfile() {
  const traces = Object.entries(data.profile).filter(([variant]) => !isHidden(variant))
    .map(([variant, [x, y]]) => ({x, y, mode: "lines", line: {...lineOf(variant), shape: "hv"},
      hovertemplate: `<b>${plain(variant)}</b><br>%{y:.0%} within %{x:.3~g} times<extra></extra>`}));
  // Every line ends at the same ratio. Left to itself, Plotly would forget that range on a redraw.
  const range = [-0.01, Math.log10(Object.values(data.profile)[0][0].at(-1))];
  draw("profile", traces, {
    xaxis: {title: {text: plain(`${data.by}, as a multiple of the best variant's`)}, type: "log",
            dtick: range[1] < 4 ? "D2" : undefined, tickformat: "~g", range},
    yaxis: {title: {text: "cases"}, tickformat: ".0%", range: [-0.03, 1.03]}});
}

function drawLayers(runs) {
  const variants = data.variants.filter((variant) => runs.some((run) => run.variant === variant));
  const layers = measures.filter((key) => key.endsWith("/seconds") && runs.some((run) => key in run.figures));
  const spent = (key, variant) => runs.reduce(
    (sum, run) => sum + (run.variant === variant ? run.figures[key] ?? 0 : 0), 0);
  const traces = layers.map((key, index) => ({
    type: "bar", orientation: "h", name: plain(key.slice(0, -"/seconds".length)),
    y: variants.map(plain), x: variants.map((variant) => spent(key, variant)),
    marker: {color: COLOURS[index % 10], opacity: index < 10 ? 0.9 : 0.5},
    hovertemplate: "%{fullData.name}: %{x:.1f}%<extra></extra>"}));
  draw("layers", traces, {barmode: "stack", barnorm: "percent", showlegend: true,
    height: 150 + 28 * variants.length, legend: {orientation: "h", traceorder: "normal", y: 1, yanchor: "bottom"},
    xaxis: {ticksuffix: "%"}, yaxis: {type: "category", automargin: true, autorange: "reversed"}});
}

function redraw() {
  for (const row of byId("results").tBodies[0].rows) row.hidden = !isShown(row.dataset);
  for (const row of byId("summary")?.tBodies[0].rows ?? []) {
    row.hidden = JSON.parse(row.dataset.variants).every(isHidden);
  }
  if (byId("port")) for (const link of byId("results").querySelectorAll("a")) link.port = byId("port").value;
  const runs = data.runs.filter(isShown);
  const charts = {curves: drawCurves, points: drawPoints, profile: drawProfile, layers: drawLayers};
  for (const [id, drawChart] of Object.entries(charts)) if (byId(id)) drawChart(runs);
}

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  body.append(...[...body.rows].sort((first, second) => {
    const [a, b] = [first.cells[heading.cellIndex], second.cells[heading.cellIndex]];
    if (!("key" in a.dataset)) return sign * a.textContent.localeCompare(b.textContent, "en", {numeric: true});
    // Rows with no figure come last either way.
    return (a.dataset.key === "") - (b.dataset.key === "") || sign * (a.dataset.key - b.dataset.key);
  }));
}

const measures = [...new Set(data.runs.flatMap((run) => Object.keys(run.figures)))]
  .sort((a, b) => a.includes("/") - b.includes("/") || a.localeCompare(b));
const varies = (key) => new Set(data.runs.map((run) => run.figures[key])).size > 1;

function fill(select, names, chosen) {
  for (const name of names) select?.add(new Option(name, name, false, name === chosen));
}

fill(byId("instance"), ["all", ...data.instances]);
const followed = new Set(data.runs.flatMap((run) => Object.keys(run.curve ?? {})));
fill(byId("curves-x"), followed, data.against);
fill(byId("curves-y"), followed, "gap");
fill(byId("points-x"), measures, ["edges", "commodities", "eps"].find(varies) ?? "iterations");
fill(byId("points-y"), measures, data.by);
for (const variant of data.variants) {
  const [label, box, swatch] = ["label", "input", "i"].map((tag) => document.createElement(tag));
  Object.assign(box, {type: "checkbox", checked: true});
  boxes.set(variant, box);
  swatch.style.background = lineOf(variant).color;
  label.append(box, swatch, variant);
  byId("variants").append(label);
}
for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => sortBy(button.parentNode));
}
document.addEventListener("change", redraw);
// After its Back button, a browser restores the controls late, and with no event of their own.
window.addEventListener("pageshow", () => setTimeout(redraw));
redraw();
