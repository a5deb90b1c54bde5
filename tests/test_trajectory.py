import csv
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

import robust_to as rt
from robust_to import files

STORED = Path(__file__).parent / "data" / "format-1"
CLEAN = "time,position.a,velocity.a,acceleration.a\n0,0.5,-1.5,2\n0.25,1.75,0,2e-3\n"


def assert_same(one, other):
    assert (one.joint_names, list(one.controls)) == (other.joint_names, list(other.controls))
    for field in ("times", "position", "velocity", "acceleration", "effort"):
        np.testing.assert_array_equal(getattr(one, field), getattr(other, field))
    np.testing.assert_array_equal(list(one.controls.values()), list(other.controls.values()))


def load(folder, content, name="motion.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return rt.Trajectory.load(folder / name)


@given(st.lists(st.floats(-5, 5), min_size=4, max_size=4), st.lists(st.floats(0.01, 1), min_size=1, max_size=6))
def test_cubics_are_sampled_exactly(coefficients, steps):
    curves, knots = [Polynomial(coefficients).deriv(order) for order in range(3)], np.cumsum([0, *steps])
    trajectory, times = rt.Trajectory(knots, *(curve(knots) for curve in curves)), np.linspace(0, knots[-1], 37)
    for sampled, curve in zip(trajectory.sample(times), curves, strict=True):
        np.testing.assert_allclose(sampled, curve(times)[:, None], atol=1e-9)


def test_jumps_and_ends():
    trajectory = rt.Trajectory([1, 2, 2, 3], [0, 1, 1, 0], [1, 1, -1, -1], [0, 0, 0, 0])
    position, velocity, _ = trajectory.sample([0, 1, 1.999, 2, 3, 4])
    assert position[:, 0] == pytest.approx([0, 0, 0.999, 1, 0, 0])
    assert velocity[:, 0] == pytest.approx([0, 1, 1, -1, -1, 0])
    assert trajectory.duration == 2
    assert trajectory.sample(1.5).position.shape == (1,)
    assert trajectory.sample([]).position.shape == (0, 1)


@pytest.mark.parametrize(
    ("end", "times"), [(0.3, [0, 0.1, 0.2, 0.3]), (0.25, [0, 0.1, 0.2, 0.25]), (1e-9, [0, 1e-9]), (0, [0])]
)
def test_resampling_keeps_the_end(end, times):
    resampled = rt.Trajectory([0, end], [0, end], [1, 1], [0, 0], effort=[0, 2 * end]).resample(10)
    assert resampled.times == pytest.approx(times, abs=1e-15)
    assert resampled.effort[:, 0] == pytest.approx(2 * np.array(times))


NAMES = st.text(st.characters(exclude_categories=["C", "Z"]) | st.sampled_from(',;"= '), min_size=1, max_size=8)


@given(
    st.lists(NAMES.filter(lambda name: name == name.strip()), min_size=1, max_size=3, unique=True), st.integers(0, 999)
)
def test_files_lose_nothing(tmp_path_factory, names, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(4, 5, len(names))) * 10.0 ** rng.integers(-30, 30, (4, 5, len(names)))
    extras = {"effort": values[3]} if seed % 2 else {"controls": {names[0]: values[3, :, 0]}}
    trajectory = rt.Trajectory(np.sort(rng.integers(0, 4, 5)) / 3, *values[:3], joint_names=names, **extras)
    for suffix in ("csv", "npz"):
        path = tmp_path_factory.mktemp("files") / f"motion.{suffix}"
        trajectory.save(path)
        assert_same(rt.Trajectory.load(path), trajectory)


@pytest.mark.parametrize("name", ["trajectory.csv", "trajectory.npz"])
def test_format_1_still_opens(name):
    positions, velocities = [[0, 1], [0.25, 1], [0.25, 1], [0, 1]], [[0, 0], [1, 0], [-1, 0], [0, 0]]
    extras = {"joint_names": ["slide", "coude é"], "effort": [[4, 0.1]] * 4, "controls": {"valve": [0, 0, 1, 1]}}
    expected = rt.Trajectory([0, 0.5, 0.5, 1], positions, velocities, [[2, 0]] * 4, **extras)
    assert_same(rt.Trajectory.load(STORED / name), expected)


def test_the_columns_and_the_rate(tmp_path):
    rt.Trajectory([0, 1], [0, 1], [1, 1], [0, 0], joint_names=["=1+1"], effort=[0, 0]).save(tmp_path / "a.csv", rate=4)
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["time", "position.=1+1", "velocity.=1+1", "acceleration.=1+1", "effort.=1+1"]
    assert [float(row[1]) for row in rows] == pytest.approx([0, 0.25, 0.5, 0.75, 1])


AS_SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": "sep=;\ntime;position.a;velocity.a;acceleration.a\n0;0,5;-1,5;2\n0,25;1,75;0;2e-3\n",
    "title": "Run 7, Tuesday\n\n" + CLEAN,
    "comments and blanks": "# made by hand\n" + CLEAN.replace("\n", "\n\n") + ",,,\n# end\n",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "pandas index": ",time,position.a,velocity.a,acceleration.a\n0,0,0.5,-1.5,2\n1,0.25,1.75,0,2e-3\n",
    "other order": "velocity.a,Time,acceleration.a,position.a\n-1.5,0,2,0.5\n0,0.25,2e-3,1.75\n",
}


@pytest.mark.parametrize("kind", AS_SAVED)
def test_files_as_people_save_them(tmp_path, kind):
    assert_same(load(tmp_path, AS_SAVED[kind]), load(tmp_path, CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header|empty"),
        (CLEAN.partition("\n")[0], "no rows"),
        (CLEAN.replace("1.75", ""), r"line 3, column 2 \(position.a\): the cell is empty"),
        (CLEAN.replace("1.75", "NaN"), "line 3, column 2 .* not a finite number"),
        (CLEAN.replace("1.75,", ""), "line 3, column 4: the row has 3 cells"),
        (CLEAN.replace("0.25", "-1"), "times go back"),
        (CLEAN.replace("velocity.a", "speed.a"), "column 'speed.a'"),
        (CLEAN.replace("velocity.a", "position.b"), "lacks the columns velocity.a"),
        (CLEAN.replace("velocity.a", "position.a"), "more than once"),
        (CLEAN.replace("1.75", '"1,750"'), "ambiguous"),
        (CLEAN.replace(".a", ".é").encode("cp1252"), "line 1: byte 0xe9 .* UTF-8"),
    ],
)
def test_bad_csv(tmp_path, content, message):
    with pytest.raises(rt.InputError, match=message):
        load(tmp_path, content)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.binary(max_size=30), st.integers(0, 400), st.sampled_from(["trajectory.csv", "trajectory.npz"]))
def test_a_damaged_file_loads_or_is_refused(tmp_path_factory, junk, place, name):
    content = (STORED / name).read_bytes()
    try:
        result = load(tmp_path_factory.mktemp("damaged"), content[:place] + junk + content[place + 5 :], name)
    except rt.InputError as error:
        result = str(error)
    assert name in result if isinstance(result, str) else np.isfinite(result.position).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"format": 2}, "format 2"), ({"joint_names": np.array([{}, {}])}, "not a readable"), ({"time": [0]}, "shape")],
)
def test_bad_npz(tmp_path, changes, message):
    with np.load(STORED / "trajectory.npz") as stored:
        np.savez(tmp_path / "bad.npz", **dict(stored) | changes)
    with pytest.raises(rt.InputError, match=message):
        rt.Trajectory.load(tmp_path / "bad.npz")


def test_limits_on_size(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(files.MAX_BYTES + 1)
    with pytest.raises(rt.InputError, match="the limit is"):
        rt.Trajectory.load(tmp_path / "huge.csv")
    with pytest.raises(rt.InputError, match="the limit is"):
        load(tmp_path, CLEAN).resample(1e12)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    trajectory = load(tmp_path, CLEAN)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(rt.InputError, match="No space left"):
        trajectory.save(tmp_path / "motion.csv", rate=100)
    assert [path.read_text() for path in tmp_path.iterdir()] == [CLEAN]
