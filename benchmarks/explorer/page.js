const byId = (id) => document.getElementById(id);
const zip = (xs, ys) => xs.map((x, i) => [x, ys[i]]);
const shown = (number, digits = 4) => Number(number.toPrecision(digits)).toLocaleString("en", { maximumSignificantDigits: digits });

// Axes from 0 to the two ends, and functions that place shapes on them.
function chart(xEnd, yEnd, xLabel) {
  const x = (value) => 62 + (480 * value) / xEnd;
  const y = (value) => 320 - (300 * value) / yEnd;
  const points = (pairs) => pairs.map(([a, b]) => `${x(a).toFixed(1)},${y(b).toFixed(1)}`).join(" ");
  const text = (a, b, anchor, words) => `<text x="${a}" y="${b}" text-anchor="${anchor}">${words}</text>`;
  const ticks = (end) => {
    const unit = 10 ** Math.floor(Math.log10(end / 2));
    const step = unit * [1, 2, 5].find((factor) => end / (unit * factor) <= 5.5);
    return Array.from({ length: Math.floor(end / step + 1e-9) + 1 }, (_, i) => i * step);
  };
  return {
    line: (kind, pairs) => `<polyline class="${kind}" points="${points(pairs)}"/>`,
    area: (kind, pairs) => `<polygon class="${kind}" points="${points(pairs)}"/>`,
    label: (a, b, anchor, words) => text(x(a), y(b), anchor, words),
    dot: (a, b) => `<circle class="price" cx="${x(a)}" cy="${y(b)}" r="3"/>`,
    key: (kind, place, words) =>
      `<path class="${kind}" d="M${place} 6h26"/>${text(place + 32, 11, "start", words)}`,
    axes: [
      `<polyline class="axis" points="${points([[0, yEnd], [0, 0], [xEnd, 0]])}"/>`,
      ...ticks(xEnd).map((tick) => text(x(tick), 340, "middle", shown(tick))),
      ...ticks(yEnd).map((tick) => text(55, y(tick) + 5, "end", shown(tick))),
      text(302, 364, "middle", xLabel),
      `<text transform="translate(14 170) rotate(-90)" text-anchor="middle">value per unit</text>`,
    ].join(""),
  };
}

function verdict(scene, curve, aim, stop) {
  const [top, best] = [shown(scene.top), scene.alpha.toFixed(3)];
  if (aim === data.optimalAim) {
    const end = curve.soldOut ? "the supply runs out" : "the marginal cost does";
    return `Optimal: the price reaches ${top} just as ${end}. Wherever the adversary stops, the quotient is α.`;
  }
  if (curve.reaches) {
    return `Prices too high: the price reaches ${top} early, and the ratio is ${curve.alpha.toFixed(3)}. A smaller α is possible.`;
  }
  const end = curve.soldOut ? "the supply runs out" : "the marginal cost catches up with it";
  const worst = quotient(curve, curve.sold.length - 1);
  const story = `Prices too low: the price rises too slowly, and ${end} before it reaches ${top}. Selling ends, and late buyers of value ${top} force a ratio of ${worst}.`;
  return stop === curve.sold.length - 1
    ? story
    : `${story} The quotient is below ${best} only because the adversary has stopped too soon: move “Stop” to the end.`;
}

function quotient(curve, stop) {
  const ratio = curve.profits[stop] > 0 ? curve.optima[stop] / curve.profits[stop] : Infinity;
  return ratio < 100 ? ratio.toFixed(3) : shown(ratio);
}

function draw() {
  const [costIndex, range, aim, stop] = ["cost", "top", "aim", "stop"].map((id) => Number(byId(id).value));
  const scenes = data.scenes[costIndex];
  const scene = scenes[Math.min(range, scenes.length - 1)];
  const curve = scene.curves[aim];
  const [top, reach] = [scene.top, scene.amounts.at(-1)];
  const [sold, late, wanted] = [curve.sold[stop], curve.lateValues[stop], curve.wanted[stop]];
  const cost = zip(scene.amounts, scene.marginals);
  const between = zip(scene.amounts.slice(0, curve.between.length), curve.between);
  const prices = [...between, ...zip(curve.sold, curve.prices)].sort(([a], [b]) => a - b);
  const paid = prices.filter(([amount]) => amount <= sold);
  const costBefore = (end) => {
    const next = Math.max(cost.findIndex(([amount]) => amount >= end * (1 - 1e-4)), 1);
    const [[x0, y0], [x1, y1]] = [cost[next - 1], cost[next]];
    return [...cost.slice(0, next), [end, x1 > x0 ? y0 + ((y1 - y0) * (end - x0)) / (x1 - x0) : y0]].reverse();
  };

  const left = chart(reach, top, "amount");
  byId("areas").innerHTML = [
    left.area("optimum", [[0, late], [wanted, late], ...costBefore(wanted)]),
    left.area("profit", [...paid, ...costBefore(sold)]),
    left.line("top", [[0, top], [reach, top]]),
    left.line("cost", [...cost, [reach, top]]),
    left.line("price", prices),
    left.axes,
    left.dot(sold, curve.prices[stop]),
    left.key("price", 62, "price"),
    left.key("cost", 165, "marginal cost"),
    left.key("top", 335, "highest value"),
  ].join("");

  const right = chart(2 * reach, top, "amount asked for");
  byId("buyers").innerHTML = [
    right.area("profit", [[0, 0], ...paid, [sold, 0]]),
    right.area("optimum", [[sold, 0], [sold, late], [sold + wanted, late], [sold + wanted, 0]]),
    right.label(sold + 0.03 * reach, late + 0.025 * top, "start", "late buyers, turned away"),
    right.axes,
  ].join("");

  const outputs = {
    "low-shown": shown(scene.low),
    "top-shown": shown(top),
    "aim-shown": curve.alpha.toFixed(3),
    "stop-shown": shown(sold, 3),
    optimum: shown(curve.optima[stop]),
    profit: shown(curve.profits[stop]),
    quotient: quotient(curve, stop),
    best: scene.alpha.toFixed(3),
  };
  for (const [id, text] of Object.entries(outputs)) byId(id).textContent = text;
  // The only markup in a cost's name is the page's own: a user's text arrives escaped.
  byId("cost-shown").innerHTML = data.costs[costIndex];
  byId("verdict").className = curve.reaches ? "" : "fails";
  byId("verdict").textContent = verdict(scene, curve, aim, stop);
}

document.querySelector("form").addEventListener("input", draw);
draw();
