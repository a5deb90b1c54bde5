// One Meshcat viewer per panel, with one clock and one camera for all of them.
// Overlaid, the same viewers lie on top of each other, translucent and each in one colour.
"use strict";
window.player = (() => {
  const FIELD_OF_VIEW = 25; // degrees
  const MARGIN = 1.16; // around the scene, as a factor
  const REST = 1; // seconds on the last frame, before the animation repeats
  const COLORS = ["#1f77d0", "#f07f13", "#1a9c5b", "#a24bcf", "#d6336c", "#12a5b8",
                  "#8c5a2b", "#9aa315", "#27348b", "#f08fc0", "#0b5d46", "#555b66"];
  const section = document.getElementById("animation");
  const data = JSON.parse(document.getElementById("scene").textContent);
  const [play, slider, clock, speed] = ["play", "time", "clock", "speed"].map((id) => document.getElementById(id));
  const unpack = (text, Type = Float32Array) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const yUp = ([x, y, z]) => [x, z, -y]; // the camera's axes
  const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

  const geometries = data.meshes.map((mesh) => ({
    uuid: "geometry",
    type: "BufferGeometry",
    data: {
      attributes: { position: { itemSize: 3, type: "Float32Array", array: unpack(mesh.vertices) } },
      index: { type: "Uint32Array", array: unpack(mesh.triangles, Uint32Array) },
    },
  }));

  // The scene's outline as the camera sees it: each point's distance to the right, upward and toward the camera.
  const turn = Math.atan2(data.viewFrom[1], data.viewFrom[0]);
  const tilt = Math.asin(data.viewFrom[2]);
  const axes = [
    [-Math.sin(turn), Math.cos(turn), 0],
    [-Math.sin(tilt) * Math.cos(turn), -Math.sin(tilt) * Math.sin(turn), Math.cos(tilt)],
    data.viewFrom,
  ];
  const span = (axis) => [Math.min, Math.max].map((pick) => pick(...data.outline.map((point) => dot(axis, point))));
  const middle = axes.map(span).map(([low, high]) => (low + high) / 2);
  const centre = [0, 1, 2].map((i) => dot(middle, axes.map((axis) => axis[i])));
  const corners = data.outline.map((point) => axes.map((axis, i) => dot(axis, point) - middle[i]));
  const reach = (axis) => Math.max(...corners.map((corner) => corner[axis]));
  const aspect = Math.min(Math.max(reach(0) / reach(1), 1.2), 2.2);
  const slope = Math.tan((FIELD_OF_VIEW * Math.PI) / 360);
  const distance = MARGIN * Math.max(...corners.map(([x, y, z]) => z + Math.max(Math.abs(x) / aspect, Math.abs(y)) / slope));
  // A view too narrow for the scene sees a wider angle.
  const width = Math.max(...corners.map(([x, , z]) => (MARGIN * Math.abs(x)) / (distance - z)));
  const fieldOfView = (shape) => (360 / Math.PI) * Math.atan(Math.max(slope, width / shape));

  // Scenery is what stands still, and is the same in every panel.
  const keys = data.panels.map((panel) => panel.items.map((item) => item.still && JSON.stringify(item)));
  const isScenery = (key) => key && keys.every((others) => others.includes(key));

  function addFloor(viewer) {
    const size = 2 * Math.max(reach(0), reach(1), reach(2));
    const cell = [0.1, 0.2, 0.5, 1].map((k) => k * 10 ** Math.ceil(Math.log10(size / 12))).find((c) => c >= size / 12);
    const [lowest] = span([0, 0, 1]);
    const grid = viewer.scene_tree.find(["Grid", "<object>"]).object; // 40 cells of half a unit
    const [x, y] = centre.map((part) => Math.round(part / cell) * cell);
    grid.position.set(x, y, lowest < -0.1 * size ? lowest : 0);
    grid.scale.setScalar(2 * cell);
    Object.assign(grid.material, { vertexColors: false, transparent: true, opacity: 0.3, depthWrite: false });
    grid.material.color.set("#8391a7");
    return grid;
  }

  function addItem(viewer, item, path, times) {
    const [red, green, blue] = item.rgba.map((part) => Math.round(255 * part));
    const material = {
      uuid: "material",
      type: "MeshPhongMaterial",
      color: (red << 16) | (green << 8) | blue,
      opacity: item.rgba[3],
      transparent: item.rgba[3] < 1 || item.onTop, // drawn last
      depthTest: !item.onTop,
      depthWrite: item.rgba[3] === 1,
      flatShading: true,
      side: 2, // both faces: the triangles have no agreed winding
    };
    const renderOrder = item.still && item.rgba[3] === 1 ? -1 : 0; // Scenery that is not drawn must hide things first.
    const object = { uuid: "mesh", type: "Mesh", geometry: "geometry", material: "material", renderOrder };
    viewer.handle_command({
      type: "set_object",
      path,
      object: { metadata: { version: 4.5, type: "Object" }, geometries: [geometries[item.mesh]], materials: [material], object },
    });
    const tracks = [["position", "vector3", 3], ["quaternion", "quaternion", 4], ["scale", "vector3", 3]];
    const clip = { name: "motion", fps: 1, tracks: [] };
    for (const [name, type, width] of tracks) {
      const values = unpack(item[name]);
      clip.tracks.push({ name: `.${name}`, type, times: times.slice(0, values.length / width), values });
    }
    return { path, clip };
  }

  function addPanel(element, panel, place) {
    const view = element.querySelector(".view");
    view.style.setProperty("--aspect", aspect);
    const viewer = new MeshCat.Viewer(view, false);
    viewer.gui.domElement.remove();
    viewer.hide_background();
    viewer.set_property(["Axes"], "visible", false);
    viewer.set_property(["Grid"], "visible", data.floor);
    viewer.set_property(["Lights", "AmbientLight", "<object>"], "intensity", 0.55);
    viewer.set_transform(["Lights", "FillLight", "<object>"], [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 2, -4, 5, 1]);
    const resize = viewer.set_3d_pane_size.bind(viewer); // By itself, it fills the window's height.
    viewer.set_3d_pane_size = () => {
      if (!view.clientWidth || !view.clientHeight) return; // in a notebook's hidden tab
      viewer.camera.fov = fieldOfView(view.clientWidth / view.clientHeight);
      resize(view.clientWidth, view.clientHeight);
    };
    new ResizeObserver(viewer.set_3d_pane_size).observe(view);
    Object.assign(viewer.camera, { near: distance / 100, far: distance * 100 });
    viewer.camera.position.set(...yUp(centre.map((part, i) => part + distance * data.viewFrom[i])));
    viewer.controls.target.set(...yUp(centre));
    viewer.set_3d_pane_size();

    const times = unpack(panel.times);
    const animations = panel.items.map((item, index) => addItem(viewer, item, `/scene/${index}`, times));
    viewer.handle_command({ type: "set_animation", animations, options: { play: false } });
    viewer.animator.play(); // Until it has played, the animator ignores seek.
    viewer.animator.pause();
    const parts = panel.items.map((item, index) => {
      const { material } = viewer.scene_tree.find(["scene", `${index}`, "<object>"]).object;
      const arrow = item.onTop && item.rgba[3] === 1; // In the colour of the robot behind it, it would vanish.
      return { material, color: material.color.clone(), arrow, scenery: isScenery(keys[place][index]) };
    });
    if (data.floor) parts.push({ material: addFloor(viewer).material, scenery: true });
    const entry = document.querySelectorAll("#legend label")[place];
    const labels = (name) => [element, entry].map((parent) => parent?.querySelector(name)).filter(Boolean);
    return {
      viewer, view, parts, end: times[times.length - 1], marks: panel.marks,
      outcomes: labels(".outcome"), marked: labels(".marked"), checkbox: entry?.querySelector("input"),
    };
  }

  let panels;
  try {
    panels = [...document.querySelectorAll(".panel")].map((element, index) => addPanel(element, data.panels[index], index));
  } catch (error) {
    document.getElementById("caption").textContent = `The animation needs WebGL, and could not start: ${error.message}`;
    throw error;
  }
  for (const { viewer } of panels) {
    viewer.controls.addEventListener("change", () => {
      for (const other of panels.map((panel) => panel.viewer).filter((other) => other !== viewer)) {
        if (other.camera.position.distanceTo(viewer.camera.position) < 1e-6 * distance) continue;
        other.camera.position.copy(viewer.camera.position);
        other.controls.target.copy(viewer.controls.target);
        other.set_dirty();
      }
    });
  }

  function arrange(overlaid) {
    section.classList.toggle("overlaid", overlaid);
    if (panels.length < 2) return;
    document.getElementById("layout").textContent = overlaid ? "Side by side" : "Overlay";
    const shown = panels.filter((panel) => !overlaid || panel.checkbox.checked);
    panels.forEach((panel, place) => {
      const layer = shown.indexOf(panel);
      const tint = COLORS[place % COLORS.length];
      panel.checkbox.style.accentColor = tint;
      // The second layer is nearly opaque too: thinner, its orange turns brown over the blue.
      const opacity = layer < 2 ? 0.88 : Math.max(0.9 / Math.sqrt(layer + 1), 0.35);
      panel.view.style.opacity = !overlaid ? 1 : layer < 0 ? 0 : opacity;
      for (const { material, color, arrow, scenery } of panel.parts) {
        // The lowest layer draws the scenery. In the others, it only hides what is behind it.
        if (scenery) material.colorWrite = !overlaid || layer === 0;
        else material.color.set(overlaid && !arrow ? tint : color);
      }
      panel.viewer.set_3d_pane_size();
    });
  }

  const duration = Math.max(...panels.map((panel) => panel.end));
  let time = 0;
  let playing = true;
  let previous = null;

  // A mark that begins after `since` counts too: one shorter than a frame would never show in play.
  function seek(to, since = to) {
    time = to;
    slider.value = Math.min(time, duration);
    clock.textContent = `${Math.min(time, duration).toFixed(2)} s`;
    for (const { viewer, end, outcomes, marked, marks } of panels) {
      viewer.animator.seek(time);
      for (const label of outcomes) label.hidden = time < end - 1e-6;
      const within = marks.filter((mark) => mark.start <= time + 1e-6 && Math.min(since, end) <= mark.end + 1e-6);
      const text = [...new Set(within.map((mark) => mark.label))].join("\n");
      for (const label of marked) Object.assign(label, { textContent: text, hidden: !within.length });
    }
  }

  function setPlaying(value) {
    playing = value;
    play.textContent = playing ? "Pause" : "Play";
  }

  function frame(now) {
    if (playing && previous !== null) {
      const next = time + Math.min((now - previous) / 1000, 0.1) * speed.value;
      if (next > duration + REST * speed.value) seek(0);
      else seek(next, time);
    }
    previous = now;
    for (const { viewer } of panels) if (viewer.needs_render) viewer.render();
    requestAnimationFrame(frame);
  }

  for (const { start, end, label } of panels.flatMap((panel) => panel.marks)) {
    const band = document.getElementById("marks").appendChild(document.createElement("button"));
    const percent = (seconds) => (100 * Math.min(Math.max(seconds, 0), duration)) / (duration || 1);
    band.title = `${label}, at ${start.toFixed(3)} s`;
    band.style.left = `${percent(start)}%`;
    band.style.width = `calc(${percent(end) - percent(start)}% + 4px)`;
    band.addEventListener("click", () => {
      setPlaying(false);
      seek(Math.max(start, 0));
    });
  }

  slider.max = duration;
  slider.addEventListener("input", () => {
    setPlaying(false);
    seek(Number(slider.value));
  });
  play.addEventListener("click", () => setPlaying(!playing));
  document.getElementById("layout")?.addEventListener("click", () => arrange(!section.classList.contains("overlaid")));
  document.getElementById("legend")?.addEventListener("change", () => arrange(true));
  arrange(section.classList.contains("overlaid") && panels.length > 1);
  seek(0);
  requestAnimationFrame(frame);
  return { viewers: panels.map((panel) => panel.viewer) };
})();
