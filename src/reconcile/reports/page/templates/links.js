// One meter in the middle, and around it those that check it.
const web = JSON.parse(document.getElementById("links").textContent);
const picture = document.getElementById("web"), choice = document.getElementById("meter");
const numberOf = new Map(web.labels.map((label, index) => [label, index]));

function add(parent, name, attributes, text) {
  const element = document.createElementNS(picture.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  if (text) element.textContent = text;
  return parent.appendChild(element);
}

function show(meter) {
  choice.value = web.labels[meter];
  picture.replaceChildren();
  const partners = web.partners[meter], kind = index => (web.suspects.includes(index) ? "bad" : "ours");
  const rows = Math.ceil(partners.length / 2), height = Math.max(120, 34 * rows + 30), middle = height / 2;
  picture.setAttribute("viewBox", `0 0 1100 ${height}`);
  partners.forEach(([other, strength], position) => {
    const side = position % 2 ? 1 : -1, x = 550 + side * 230, y = middle + (Math.floor(position / 2) - (rows - 1) / 2) * 34;
    const size = Math.abs(strength), group = add(picture, "g", { cursor: "pointer" });
    add(group, "line", { x1: 550, y1: middle, x2: x, y2: y, class: "dim", "stroke-width": 1 + 7 * size, opacity: 0.25 + 0.6 * size });
    add(group, "circle", { cx: x, cy: y, r: 7, class: kind(other) });
    const text = `${web.labels[other]} (${strength.toFixed(2)})`;
    add(group, "text", { x: x + side * 13, y: y + 5, "text-anchor": side > 0 ? "start" : "end", "font-size": 14 }, text);
    group.addEventListener("click", () => show(other));
  });
  add(picture, "circle", { cx: 550, cy: middle, r: 12, class: kind(meter) });
  const alone = partners.length ? "" : web.unchecked.includes(meter) ? ": nothing checks it" : ": no single meter is closely tied to it";
  add(picture, "text", { x: 550, y: middle - 26, "text-anchor": "middle", "font-size": 15, class: "bad", style: "fill: var(--ink)" }, web.labels[meter] + alone);
}

choice.addEventListener("change", () => numberOf.has(choice.value) && show(numberOf.get(choice.value)));
choice.addEventListener("focus", () => choice.select());
show(web.first);

// All meters at once, ordered so that those which check each other lie together.
const canvas = document.getElementById("matrix"), pen = canvas.getContext("2d"), count = web.order.length;
const place = new Map(web.order.map((meter, position) => [meter, position]));
const isLabelled = count <= 70, cell = Math.min(28, 760 / count), font = `${Math.min(13, cell)}px system-ui, sans-serif`;
pen.font = font;
const margin = isLabelled ? 10 + Math.min(260, Math.max(...web.labels.map(label => pen.measureText(label).width))) : 1;
canvas.width = canvas.height = margin + cell * count + 1;
pen.font = font;
pen.strokeStyle = "#d9dee5";
pen.strokeRect(margin, margin, cell * count, cell * count);
web.order.forEach((meter, row) => {
  const isSuspect = web.suspects.includes(meter), at = position => margin + position * cell;
  for (const [other, strength] of [...web.partners[meter], [meter, web.unchecked.includes(meter) ? 0 : 1]]) {
    pen.fillStyle = other === meter && isSuspect ? "#c22f22" : `rgba(27, 98, 179, ${Math.abs(strength)})`;
    pen.fillRect(at(place.get(other)), at(row), Math.max(cell, 1.5), Math.max(cell, 1.5));
  }
  pen.fillStyle = isSuspect ? "#c22f22" : "#1d2733";
  if (isSuspect && !isLabelled) pen.fillRect(at(row) - 2, at(row) - 2, 5, 5);
  if (!isLabelled) return;
  pen.textBaseline = "middle";
  pen.textAlign = "right";
  pen.fillText(web.labels[meter], margin - 6, at(row + 0.5), margin - 8);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.textAlign = "left";
  pen.fillText(web.labels[meter], 6 - margin, at(row + 0.5), margin - 8);
  pen.restore();
});
const meterAt = event => web.order[Math.floor((event.offsetY * canvas.width / canvas.clientWidth - margin) / cell)];
canvas.addEventListener("mousemove", event => (canvas.title = web.labels[meterAt(event)] ?? ""));
canvas.addEventListener("click", event => meterAt(event) === undefined || (show(meterAt(event)), choice.scrollIntoView()));
