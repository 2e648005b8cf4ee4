// Swaps one run for another, and plays the robots and their links. Names go in as text nodes only.
"use strict";
const byId = (id) => document.getElementById(id);
const NAMED = 20; // in a larger fleet, a robot's name shows only on hovering

function startPlayer() {
  const stage = byId("motion");
  if (!stage) return;
  const { names, colors, frames } = JSON.parse(stage.dataset.film);
  const [play, moment, clock] = ["play", "moment", "clock"].map(byId);
  const radius = names.length > NAMED ? 3 : 8;

  const extent = (axis) =>
    frames
      .flatMap((frame) => frame.robots)
      .reduce(([low, high], at) => [Math.min(low, at[axis]), Math.max(high, at[axis])], [Infinity, -Infinity]);
  const [[left, right], [bottom, top]] = [extent(0), extent(1)];

  const add = (tag, attributes, parent = stage) => {
    const element = document.createElementNS(stage.namespaceURI, tag);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    return parent.appendChild(element);
  };

  const arrow = ([x0, y0], [x1, y1], color, opacity) => {
    const tip = Math.hypot(x1 - x0, y1 - y0) - radius - 2;
    const turn = (Math.atan2(y1 - y0, x1 - x0) * 180) / Math.PI;
    if (tip < radius) return;
    const d = radius > 3 ? `M10 3H${tip}l-9 -3v6l9 -3` : `M0 0H${tip + radius}`; // off the axis, so that the way back shows too
    const look = { stroke: color, fill: color, opacity, "stroke-width": radius > 3 ? 1 : 0.4 };
    add("path", { class: "link", d, ...look, transform: `translate(${x0} ${y0}) rotate(${turn})` });
  };

  const draw = () => {
    // One unit is one pixel, so names are as large on a phone as on a desk.
    const { width, height } = stage.getBoundingClientRect();
    if (!width) return;
    const scale = Math.min((width - 60) / (right - left || 1), (height - 70) / (top - bottom || 1));
    const project = ([x, y]) => [width / 2 + (x - (left + right) / 2) * scale, height / 2 + ((bottom + top) / 2 - y) * scale];
    const frame = frames[moment.valueAsNumber];
    const places = frame.robots.map(project);
    stage.replaceChildren();
    places.forEach(([cx, cy], robot) => {
      const [r, color] = [Math.max(0, frame.robots[robot][2] * scale), colors[robot]];
      const faint = Math.min(1, 10 / names.length);
      add("circle", { cx, cy, r, fill: color, "fill-opacity": 0.04 * faint, stroke: color, "stroke-opacity": 0.4 * faint });
    });
    const opacity = Math.min(1, 400 / frame.links.length); // a dense graph stays transparent
    for (const [from, to, delivering] of frame.links) arrow(places[from], places[to], delivering ? "#444" : "#d7301f", opacity);
    places.forEach(([cx, cy], robot) => {
      const dot = add("circle", { class: "robot", cx, cy, r: radius, fill: colors[robot] });
      add("title", {}, dot).textContent = names[robot];
      if (names.length > NAMED) return;
      const anchor = cx < width / 3 ? "start" : cx > (2 * width) / 3 ? "end" : "middle";
      add("text", { x: cx, y: cy + (cy > height / 2 ? 24 : -14), "font-size": 13, "text-anchor": anchor }).textContent = names[robot];
    });
    clock.textContent = `${frame.time.toFixed(2)} s`;
  };

  let timer = null;
  play.addEventListener("click", () => {
    clearInterval(timer);
    const advance = () => {
      moment.valueAsNumber = (moment.valueAsNumber + 1) % frames.length;
      draw();
    };
    timer = timer ? null : setInterval(advance, 12000 / frames.length);
    play.textContent = timer ? "Pause" : "Play";
  });
  moment.addEventListener("input", draw);
  new ResizeObserver(draw).observe(stage);
  draw();
}

function startRuns() {
  const choice = byId("choice");
  if (!choice) return;
  const first = byId("story").dataset.run;
  const seen = new Map([[first, [byId("story"), byId("details")]]]);

  const show = (label) => {
    const fresh = !seen.has(label);
    if (fresh) seen.set(label, [...document.importNode(byId(`of-run-${label}`).content, true).children]);
    const [story, details] = seen.get(label);
    if (story !== byId("story")) {
      byId("story").replaceWith(story);
      byId("details").replaceWith(details);
    }
    if (fresh) startPlayer();
    document.title = story.querySelector("h1").textContent;
    choice.value = label;
    byId("earlier").disabled = choice.selectedIndex === 0;
    byId("later").disabled = choice.selectedIndex === choice.length - 1;
    for (const bar of document.querySelectorAll("#timeline a")) bar.classList.toggle("shown", bar.getAttribute("href") === `#run-${label}`);
  };

  const follow = () => {
    const label = location.hash.replace("#run-", "");
    show(seen.has(label) || byId(`of-run-${label}`) ? label : first);
  };
  const go = (index) => (location.hash = `run-${choice.options[index].value}`);
  choice.addEventListener("change", () => go(choice.selectedIndex));
  byId("earlier").addEventListener("click", () => go(choice.selectedIndex - 1));
  byId("later").addEventListener("click", () => go(choice.selectedIndex + 1));
  byId("runs").addEventListener("click", (event) => event.target.closest("a") && scrollTo(0, 0));
  addEventListener("hashchange", follow);
  follow();
}

startPlayer();
startRuns();
