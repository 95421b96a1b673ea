"use strict";

// Draws each .map from its JSON, and returns a function that brings a location into view.
function drawMap(root) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const svg = root.querySelector("svg");
  const tip = root.querySelector(".tip");
  const control = root.querySelector(".frame");
  const colourOf = (key) => data.legend[key].colour;
  const texts = new Map();

  function add(d, attributes, lines) {
    const path = document.createElementNS(svg.namespaceURI, "path");
    for (const [name, value] of Object.entries({ d, fill: "none", ...attributes })) {
      path.setAttribute(name, value);
    }
    if (lines) texts.set(path, lines);
    else path.style.pointerEvents = "none";
    return svg.appendChild(path);
  }
  const line = (d, stroke, width, lines) => add(d, { stroke, "stroke-width": width }, lines);
  const about = (location) => [data.names[location], ...data.details[location]];

  const segmentShapes = data.shapes.slice(data.counties);
  const counties = data.shapes.slice(0, data.counties).map((d, c) => line(d, data.colours.county, 0.5, about(c)));
  line(data.states, data.colours.state, 1);
  line(data.roads, data.colours.road, 1);
  const casings = segmentShapes.map((d, h) => line(d, "white", 6, about(data.counties + h)));
  const segments = segmentShapes.map((d) => line(d, "none", 3.5));
  const size = data.points.length < 2000 ? 6 : 4;
  const dots = data.points.map(([x, y, key], p) => [
    line(`M${x} ${y}h0`, "#1d2733", size, [data.point_labels[p], data.legend[key].label]),
    line(`M${x} ${y}h0`, colourOf(key), size - 1.5),
  ]);
  const highlight = line("", "#1d2733", 1.5);
  [...counties, ...casings].forEach((path, location) => (path.dataset.location = location));
  segments.forEach((path) => path.classList.add("segment"));

  function showFrame() {
    const index = Number(control.value);
    const { label, keys } = data.frames[index];
    root.querySelector("output")?.replaceChildren(label);
    control.setAttribute("aria-valuetext", label);
    counties.forEach((path, c) => path.setAttribute("fill", keys[c] < 0 ? data.colours.land : colourOf(keys[c])));
    segments.forEach((path, h) => {
      const key = keys[data.counties + h];
      path.setAttribute("stroke", key < 0 ? "none" : colourOf(key));
      casings[h].setAttribute("stroke-opacity", key < 0 ? 0 : 1);
    });
    // Frames in a menu may each use their own part of the legend.
    if (control.tagName === "SELECT") {
      const used = new Set(keys);
      data.legend.forEach((key, k) => {
        root.querySelector(".legend").children[k].hidden = !used.has(k) && key.colour !== data.colours.land;
      });
    }
    data.points.forEach(([, , , first, last], p) => {
      for (const path of dots[p]) path.style.display = first <= index && index <= last ? "" : "none";
    });
  }

  let view;
  const setView = (box) => svg.setAttribute("viewBox", (view = box).join(" "));
  const underPointer = (event) =>
    new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

  function zoom(factor, { x, y } = { x: view[0] + view[2] / 2, y: view[1] + view[3] / 2 }) {
    const width = Math.min(Math.max(view[2] * factor, data.view[2] / 60), data.view[2] * 12);
    const k = width / view[2];
    setView([x - (x - view[0]) * k, y - (y - view[1]) * k, width, view[3] * k]);
  }

  function showTip(event) {
    const lines = texts.get(event.target);
    tip.hidden = !lines;
    highlight.setAttribute("d", lines ? event.target.getAttribute("d") : "");
    if (!lines) return;
    tip.replaceChildren(...lines.map((textContent) => Object.assign(document.createElement("div"), { textContent })));
    const frame = root.getBoundingClientRect();
    tip.style.left = Math.max(0, Math.min(event.clientX - frame.left + 14, frame.width - tip.offsetWidth - 4)) + "px";
    tip.style.top = event.clientY - frame.top + 14 + "px";
  }

  let grabbed = null;
  svg.addEventListener("pointerdown", (event) => {
    grabbed = underPointer(event);
    showTip(event);
  });
  window.addEventListener("pointerup", () => (grabbed = null));
  svg.addEventListener("pointerleave", () => (tip.hidden = true));
  svg.addEventListener("pointermove", (event) => {
    if (!grabbed) return showTip(event);
    const { x, y } = underPointer(event);
    tip.hidden = true;
    setView([view[0] + grabbed.x - x, view[1] + grabbed.y - y, view[2], view[3]]);
  });
  svg.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(Math.exp(Math.sign(event.deltaY) * 0.2), underPointer(event));
  }, { passive: false });
  for (const button of root.querySelectorAll("[data-zoom]")) {
    const factor = Number(button.dataset.zoom);
    button.addEventListener("click", () => (factor ? zoom(factor) : setView(data.view)));
  }
  control.addEventListener("input", showFrame);
  setView(data.view);
  showFrame();

  return (location) => {
    highlight.setAttribute("d", data.shapes[location]);
    const { x, y, width, height } = highlight.getBBox();
    const side = Math.max(width * 1.6, height * 1.6, data.view[2] / 10);
    setView([x + (width - side) / 2, y + (height - side) / 2, side, side]);
    root.scrollIntoView({ behavior: "smooth", block: "center" });
  };
}

const [showLocation] = [...document.querySelectorAll(".map")].map(drawMap);
for (const row of document.querySelectorAll("tr[data-location]")) {
  row.addEventListener("click", () => showLocation(Number(row.dataset.location)));
}
