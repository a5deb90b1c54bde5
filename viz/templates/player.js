// One Meshcat viewer per panel, with one clock and one camera for all of them.
"use strict";
window.player = (() => {
  const FIELD_OF_VIEW = 25; // degrees
  const REST = 1; // seconds on the last frame, before the animation repeats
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

  // The scene's box as the camera sees it: each corner's distance to the right, upward and toward the camera.
  const centre = data.low.map((low, i) => (low + data.high[i]) / 2);
  const turn = Math.atan2(data.viewFrom[1], data.viewFrom[0]);
  const tilt = Math.asin(data.viewFrom[2]);
  const axes = [
    [-Math.sin(turn), Math.cos(turn), 0],
    [-Math.sin(tilt) * Math.cos(turn), -Math.sin(tilt) * Math.sin(turn), Math.cos(tilt)],
    data.viewFrom,
  ];
  const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => {
    const corner = centre.map((middle, i) => ((bits >> i) & 1 ? data.high[i] : data.low[i]) - middle);
    return axes.map((axis) => dot(axis, corner));
  });
  const reach = (axis) => Math.max(...corners.map((corner) => corner[axis]));
  const aspect = Math.min(Math.max(reach(0) / reach(1), 1.2), 2.2);
  const slope = Math.tan((FIELD_OF_VIEW * Math.PI) / 360);
  const distance = 1.08 * Math.max(...corners.map(([x, y, z]) => z + Math.max(Math.abs(x) / aspect, Math.abs(y)) / slope));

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
    const object = { uuid: "mesh", type: "Mesh", geometry: "geometry", material: "material" };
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

  function addPanel(element, panel) {
    const view = element.querySelector(".view");
    view.style.setProperty("--aspect", aspect);
    const viewer = new MeshCat.Viewer(view, false);
    viewer.gui.domElement.remove();
    viewer.hide_background();
    for (const name of ["Grid", "Axes"]) viewer.set_property([name], "visible", false);
    viewer.set_property(["Lights", "AmbientLight", "<object>"], "intensity", 0.55);
    viewer.set_transform(["Lights", "FillLight", "<object>"], [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 2, -4, 5, 1]);
    const resize = viewer.set_3d_pane_size.bind(viewer); // By itself, it fills the window's height.
    viewer.set_3d_pane_size = () => resize(view.clientWidth, view.clientHeight);
    Object.assign(viewer.camera, { fov: FIELD_OF_VIEW, near: distance / 100, far: distance * 100 });
    viewer.camera.position.set(...yUp(centre.map((middle, i) => middle + distance * data.viewFrom[i])));
    viewer.controls.target.set(...yUp(centre));
    viewer.set_3d_pane_size();

    const times = unpack(panel.times);
    const animations = panel.items.map((item, index) => addItem(viewer, item, `/scene/${index}`, times));
    viewer.handle_command({ type: "set_animation", animations, options: { play: false } });
    viewer.animator.play(); // Until it has played, the animator ignores seek.
    viewer.animator.pause();
    const [outcome, marked] = [".outcome", ".marked"].map((name) => element.querySelector(name));
    return { viewer, end: times[times.length - 1], outcome, marked, marks: panel.marks };
  }

  let panels;
  try {
    panels = [...document.querySelectorAll(".panel")].map((element, index) => addPanel(element, data.panels[index]));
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

  const duration = Math.max(...panels.map((panel) => panel.end));
  let time = 0;
  let playing = true;
  let previous = null;

  // A mark that begins after `since` counts too: one shorter than a frame would never show in play.
  function seek(to, since = to) {
    time = to;
    slider.value = Math.min(time, duration);
    clock.textContent = `${Math.min(time, duration).toFixed(2)} s`;
    for (const { viewer, end, outcome, marked, marks } of panels) {
      viewer.animator.seek(time);
      if (outcome) outcome.hidden = time < end - 1e-6;
      const within = marks.filter((mark) => mark.start <= time + 1e-6 && Math.min(since, end) <= mark.end + 1e-6);
      marked.textContent = [...new Set(within.map((mark) => mark.label))].join("\n");
      marked.hidden = !within.length;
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
  seek(0);
  requestAnimationFrame(frame);
  return { viewers: panels.map((panel) => panel.viewer) };
})();
