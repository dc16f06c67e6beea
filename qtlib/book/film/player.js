// Brings each film on the page to life. Every film carries a copy, so nothing here is global.
(() => {
  const FILLS = ["#7cc4f0", "#f5b94a", "#6fd6b0", "#e3a6cf", "#c9ced6"];
  const SHAPES = [
    "M-14 0a14 14 0 1 0 28 0a14 14 0 1 0-28 0z",
    "M-13-13h26v26h-26z",
    "M0-16 16 0 0 16-16 0z",
    "M-8-13h16l8 13-8 13h-16l-8-13z",
    "M-14-13h28v17l-14 11-14-11z",
  ];
  const PLACE = 35; // pixels for one customer in the line
  const DESK = 46; // the side of a server
  const BAR = 28; // the length of a progress bar
  const PLAYER = `
    <div class="qt-head"><span class="qt-clock"></span></div>
    <svg class="qt-stage" role="img"></svg>
    <div class="qt-words"></div>
    <svg class="qt-plot" role="img"></svg>
    <div class="qt-controls">
      <button type="button" class="qt-play">Play</button>
      <button type="button" class="qt-back" title="Back one event (left arrow)">Back</button>
      <button type="button" class="qt-step" title="Forward one event (right arrow)">Step</button>
      <button type="button" class="qt-restart" title="Back to the start (Home)">Restart</button>
      <input type="range" aria-label="Time" min="0" max="1000" value="0" autocomplete="off">
    </div>
    <div class="qt-spoken" aria-live="polite" aria-atomic="true"></div>`;

  function add(parent, tag, attributes = {}, text = "") {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  function clear(svg, width, height) {
    svg.replaceChildren();
    svg.style.cssText = `width: ${width}px; height: ${height}px`;
  }

  function addShape(parent, kind) {
    add(parent, "path", { class: "qt-shape", d: SHAPES[kind], fill: FILLS[kind] });
  }

  function addCustomer(svg, kind, number) {
    const group = add(svg, "g", { class: "qt-customer qt-away", "data-number": number });
    addShape(group, kind);
    add(group, "text", {}, number);
    const bar = add(group, "g", { transform: `translate(${-BAR / 2} 17)` });
    add(bar, "rect", { class: "qt-track", width: BAR, height: 4, rx: 2 });
    const done = add(bar, "rect", { class: "qt-done", height: 4, rx: 2 });
    return { group, bar, done, fate: add(group, "text", { class: "qt-fate", y: 24 }) };
  }

  // The share of a service that is done at time t, or null if it has not begun.
  function shareDone(spells, t) {
    const spell = spells.findLast(([begin]) => begin <= t + Math.abs(t) * 1e-12);
    if (!spell) return null;
    const [begin, end, done, speed] = spell;
    return Math.max(0, Math.min(1, done + speed * (Math.min(t, end ?? t) - begin)));
  }

  // Draws the line and the servers, and returns a function that puts the customers in place.
  function drawStage(svg, film, width) {
    const { scenes } = film;
    const servers = scenes[0].servers.length;
    const columns = Math.ceil(servers / 4);
    const rows = Math.ceil(servers / columns);
    const losses = scenes.some(({ gone }) => Object.values(gone).some((how) => how !== "served"));
    const [top, pitch, narrow] = [34, DESK + 6, width < 520];
    const [middle, bottom] = [top + (rows * pitch - 6) / 2, top + rows * pitch];
    clear(svg, width, bottom + (losses ? 54 : 2));

    const [margin, gap] = narrow ? [26, 16] : [70, 44];
    const rightmost = width - (narrow ? 44 : 84) - columns * pitch;
    const fit = Math.max(1, Math.floor((rightmost - gap - margin) / PLACE));
    // If people are turned away just when the line is at its longest, that is the room's size.
    const longest = Math.max(...scenes.map(({ line }) => line.length));
    const refusals = scenes.filter(({ gone }) => Object.values(gone).includes("turned away"));
    const whenFull = refusals.length && refusals.every(({ line }) => line.length === longest);
    const walled = whenFull && longest <= fit;
    const places = walled ? longest : fit;
    const spare = ((fit - places) * PLACE) / 2; // a small room is centred
    const desks = rightmost - spare;
    const front = desks - gap;
    const desk = (i) => [
      desks + Math.floor(i / rows) * pitch + DESK / 2,
      top + (i % rows) * pitch + DESK / 2,
    ];
    const back = front - places * PLACE;
    const place = (i) => [front - (i + 0.5) * PLACE, middle];
    const door = Math.max(back - 70, 6);

    const arrow = (from, to, y) =>
      add(svg, "path", { class: "qt-route", d: `M${from} ${y}H${to}m-6-4 6 4-6 4` });
    arrow(door, back - 5, middle);
    for (let i = 0; i < rows; i++) {
      const [y, bend] = [desk(i)[1], front + gap / 2];
      const d = `M${front} ${middle}C${bend} ${middle} ${bend} ${y} ${desks} ${y}`;
      add(svg, "path", { class: "qt-route", d });
      arrow(desks + columns * pitch - 2, width - spare - (narrow ? 10 : 26), y);
    }
    const box = (x, y, w) =>
      add(svg, "rect", { class: "qt-place", x, y: y - DESK / 2, width: w, height: DESK, rx: 7 });
    if (walled) for (let i = 1; i <= places; i++) box(front - i * PLACE, middle, PLACE);
    else box(back, middle, front - back);
    const waiting = add(svg, "text", { x: (back + front) / 2, y: middle - DESK / 2 - 12 });
    const more = add(svg, "text", { x: place(places - 1)[0], y: middle, "font-weight": 600 });
    const centre = desks + (columns * pitch - 6) / 2;
    add(svg, "text", { x: centre, y: top - 12 }, servers > 1 ? "Servers" : "Server");
    const boxes = scenes[0].servers.map((_, i) => {
      const [x, y] = desk(i);
      if (servers > 1) add(svg, "text", { x, y, opacity: 0.6 }, i + 1);
      return box(x - DESK / 2, y, DESK);
    });

    // Where each customer goes on leaving: on past the server, or down and out if lost.
    const exits = new Map();
    scenes.forEach(({ gone }, index) => {
      let lost = 0;
      for (const [key, how] of Object.entries(gone)) {
        const [number, before] = [Number(key), scenes[index - 1]];
        const [seat, turn] = [before.servers.indexOf(number), before.line.indexOf(number)];
        const inLine = turn < 0 ? [door + 14] : place(Math.min(turn, places - 1));
        const [x, y = middle] = seat < 0 ? inLine : desk(seat);
        const out = [Math.max(x, 44), bottom + 17];
        const at = how === "served" ? [width - spare - (narrow ? 24 : 44), y - 3] : out;
        exits.set(number, { index, how, at, labelled: how !== "served" && !lost++ });
      }
    });
    const customers = film.kinds.map((kind, i) => addCustomer(svg, kind, i + 1));

    function arrange(index) {
      const { line, servers: seats } = scenes[index];
      const visible = line.length > places ? places - 1 : places;
      waiting.textContent = places ? `${line.length} waiting` : "";
      more.textContent = line.length > places ? `+${line.length - visible}` : "";
      boxes.forEach((rect, i) => rect.classList.toggle("qt-busy", seats[i] > 0));
      const busy = seats.filter(Boolean);
      const summary = `In service: ${busy.join(", ") || "nobody"}.`;
      svg.setAttribute("aria-label", `${summary} Waiting: ${line.join(", ") || "nobody"}.`);
      customers.forEach(({ group, fate }, i) => {
        const [seat, turn, exit] = [seats.indexOf(i + 1), line.indexOf(i + 1), exits.get(i + 1)];
        const left = exit?.index <= index;
        let [[x, y], seen] = [[door - 14, middle], false];
        if (seat >= 0) [[x, y], seen] = [desk(seat), true];
        if (turn >= 0) [[x, y], seen] = [place(Math.min(turn, visible)), turn < visible];
        if (left) [[x, y], seen] = [exit.at, exit.index === index];
        group.style.transform = `translate(${x}px, ${left ? y : y - 3}px)`;
        group.classList.toggle("qt-away", !seen);
        fate.textContent = left && exit.labelled ? exit.how : "";
      });
    }

    let arranged;
    return (index, t) => {
      if (index !== arranged) arrange((arranged = index));
      customers.forEach(({ bar, done }, i) => {
        const left = exits.get(i + 1)?.index <= index;
        const share = left ? null : shareDone(film.progress[i], t);
        bar.style.display = share === null ? "none" : "";
        if (share !== null) done.setAttribute("width", BAR * share);
      });
    };
  }

  // The plotted value at time t, which falls within scene `index`.
  function levelAt({ curve }, index, t) {
    const [[from, first], [to, last]] = curve.slice(2 * index);
    return to > from ? first + ((last - first) * (t - from)) / (to - from) : first;
  }

  // Draws the axes, and returns a function that draws the curve up to a time.
  function drawPlot(svg, film, width) {
    const [times, levels] = film.ticks;
    const [left, right, top, bottom] = [44, width - 22, 30, width < 520 ? 130 : 150];
    const begin = film.scenes[0].time;
    const x = (t) => left + ((right - left) * (t - begin)) / (film.until - begin);
    const y = (level) => bottom - ((bottom - top) * level) / levels.at(-1);
    const tidy = (value) => Number(value.toPrecision(12));
    clear(svg, width, bottom + 46);
    svg.setAttribute("aria-label", `Plot: ${film.labels[1]} against ${film.labels[0]}`);
    for (const level of levels) {
      add(svg, "path", { class: level ? "qt-grid" : "qt-route", d: `M${left} ${y(level)}H${right}` });
      add(svg, "text", { class: "qt-end", x: left - 8, y: y(level) }, tidy(level));
    }
    for (const t of times) {
      add(svg, "path", { class: "qt-route", d: `M${x(t)} ${bottom}v5` });
      add(svg, "text", { x: x(t), y: bottom + 15 }, tidy(t));
    }
    add(svg, "text", { x: (left + right) / 2, y: bottom + 33 }, film.labels[0]);
    const title = add(svg, "text", { class: "qt-start", x: 14, y: 10 }, `${film.labels[1]}: `);
    const readout = add(title, "tspan", { "font-weight": 700 });
    const [area, curve] = ["qt-area", "qt-curve"].map((name) => add(svg, "path", { class: name }));
    const pen = add(svg, "circle", { class: "qt-pen", r: 4 });
    const corners = film.curve.map(([t, level]) => `${x(t)} ${y(level)}`);

    return (index, t) => {
      const level = levelAt(film, index, t);
      const path = `M${corners.slice(0, 2 * index + 1).join("L")}L${x(t)} ${y(level)}`;
      curve.setAttribute("d", path);
      area.setAttribute("d", `${path}V${bottom}H${left}z`);
      pen.setAttribute("transform", `translate(${x(t)} ${y(level)})`);
      readout.textContent = film.plot === "number" ? level : timeText(film, level);
    };
  }

  function timeText({ scenes, until }, t) {
    return t.toFixed(Math.min(20, Math.max(0, 3 - Math.floor(Math.log10(until - scenes[0].time)))));
  }

  function start(root) {
    const film = JSON.parse(root.dataset.film);
    const { scenes, until } = film;
    const [begin, last] = [scenes[0].time, scenes.length - 1];
    const player = Object.assign(document.createElement("div"), { className: "qt-player" });
    player.innerHTML = PLAYER;
    const part = (name) => player.querySelector(`.qt-${name}`);
    const slider = player.querySelector("input");
    film.names.forEach((name, kind) => {
      const key = Object.assign(document.createElement("span"), { className: "qt-key" });
      addShape(add(key, "svg", { viewBox: "-17 -17 34 34", width: 17, "aria-hidden": true }), kind);
      key.append(name);
      part("head").append(key);
    });

    let [index, now, frame, painters] = [0, begin, null, []];
    const ended = () => index === last && now >= until;
    const clock = () => `Time ${timeText(film, now)} ${film.unit}`.trim();
    const sceneAt = (t) => Math.max(0, scenes.findLastIndex(({ time }) => time <= t));

    function show(t, scene = t >= until ? last : sceneAt(t)) {
      [index, now] = [scene, t];
      for (const paint of painters) paint(index, now);
      part("clock").textContent = clock();
      part("words").textContent = scenes[index].words;
      part("back").ariaDisabled = index === 0 && now === begin;
      part("step").ariaDisabled = ended();
      slider.value = (1000 * (now - begin)) / (until - begin);
      slider.style.setProperty("--played", `${slider.value / 10}%`);
    }

    // A screen reader hears only what the reader asks for, and nothing while the film plays.
    function stopAt(t, scene) {
      cancelAnimationFrame(frame);
      frame = null;
      part("play").textContent = "Play";
      show(t, scene);
      const news = now === scenes[index].time ? "" : ended() ? "The end. Last: " : "Last: ";
      slider.setAttribute("aria-valuetext", clock());
      part("spoken").textContent = `${clock()}. ${news}${scenes[index].words}`;
    }

    function playOrPause() {
      if (frame !== null) return stopAt(now, index);
      if (ended()) show(begin, 0);
      part("play").textContent = "Pause";
      let previous;
      frame = requestAnimationFrame(function advance(stamp) {
        // A hidden tab gets no frames, and should not skip ahead on its return.
        const passed = Math.min(stamp - (previous ?? stamp), 250) / 1000;
        const t = now + (passed * (until - begin)) / film.seconds;
        previous = stamp;
        if (t >= until || !root.isConnected) return stopAt(Math.min(t, until));
        show(t);
        frame = requestAnimationFrame(advance);
      });
    }

    const stopAtScene = (scene) => stopAt(scenes[scene].time, scene);
    const step = () => (index < last ? stopAtScene(index + 1) : stopAt(until));
    const back = () => stopAtScene(now > scenes[index].time ? index : Math.max(index - 1, 0));
    const restart = () => stopAtScene(0);
    const actions = { play: playOrPause, back, step, restart };
    for (const [name, action] of Object.entries(actions)) part(name).onclick = action;
    slider.oninput = () => stopAt(until - (1 - slider.value / 1000) * (until - begin));

    const keys = { ArrowRight: step, ArrowUp: step, ArrowLeft: back, ArrowDown: back, Home: restart };
    keys.End = () => stopAt(until);
    player.addEventListener("keydown", (event) => {
      if (event.altKey || event.ctrlKey || event.metaKey || event.key === "Tab") return;
      event.stopPropagation(); // or the site turns the page, and Jupyter runs a command
      const onSlider = event.target === slider;
      if (!onSlider && /^Arrow(Up|Down)/.test(event.key)) return;
      const action = onSlider && event.key === " " ? playOrPause : keys[event.key];
      if (action) event.preventDefault();
      action?.();
    });

    let width = 0;
    function layOut() {
      if (!player.clientWidth || player.clientWidth === width) return;
      width = player.clientWidth;
      // Keep room for the longest words, so that the buttons stay under the reader's finger.
      const words = part("words");
      words.style.minHeight = "";
      words.textContent = scenes.reduce((a, b) => (b.words.length > a.words.length ? b : a)).words;
      words.style.minHeight = `${words.offsetHeight}px`;
      painters = [drawStage(part("stage"), film, width), drawPlot(part("plot"), film, width)];
      show(now, index);
    }

    root.classList.add("qt-live");
    root.append(player);
    slider.setAttribute("aria-valuetext", clock());
    layOut();
    new ResizeObserver(() => requestAnimationFrame(layOut)).observe(root);
    // The book's PDF is printed with the screen's styles, so a print rule would not do.
    addEventListener("beforeprint", () => root.classList.add("qt-on-paper"));
    addEventListener("afterprint", () => root.classList.remove("qt-on-paper"));
  }

  document.querySelectorAll(".qt-film[data-film]:not(.qt-live)").forEach(start);
})();
