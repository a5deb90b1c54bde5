import io
import json

import numpy as np
import pytest
from commands import robust_to
from hypothesis import given
from hypothesis import strategies as st

import robust_to as rt

POINTS = np.array([[0, -1.5], [0.25, 1e-3], [2, 3.0]])
ROWS = "0,-1.5\n0.25,1e-3\n2,3\n"
CSV = "cart,pole\n" + ROWS
ROS = """header:
  stamp: {sec: 0, nanosec: 0}
joint_names: [pole, cart]
points:
- positions: [-1.5, 0]
  velocities: []
  time_from_start: {sec: 0, nanosec: 0}
- positions: [1e-3, 0.25]
- positions:
  - 3
  - 2.0
---
"""
ROBOT = rt.load_robot("cartpole")


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def write(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


SAME = {
    "plain.csv": ROWS,
    "header.csv": CSV,
    "tabs.tsv": CSV.replace(",", "\t"),
    "spaces.txt": "  " + CSV.replace(",", "   "),
    "spaces-titled.txt": "Pick and place\n" + ROWS.replace(",", " "),
    "comma-space.csv": CSV.replace(",", ", "),
    "bom.csv": CSV.encode("utf-8-sig"),
    "utf16.csv": CSV.replace("\n", "\r\n").encode("utf-16"),
    "european.csv": CSV.replace(",", ";").replace(".", ","),
    "european-plain.csv": ROWS.replace(",", ";").replace(".", ","),
    "european-tabs.txt": CSV.replace(",", "\t").replace(".", ","),
    "quoted.csv": '"cart","pole"\n"0","-1,5"\n"0,25","1e-3"\n"2","3"\n',
    "title.csv": "Run 7, Tuesday\n\n" + CSV,
    "legacy-title.csv": ("Température 20 °C\n# café\n" + CSV).encode("cp1252"),
    "title-only.csv": "Exported path,\n" + ROWS,
    "comments.csv": "# made by hand\n\n" + CSV.replace("3\n", "3 # fine\n\n") + "# end",
    "savetxt.csv": "# pole,cart\n-1.5,0\n1e-3,0.25\n3,2\n",
    "reordered.csv": "Pole,Cart\n-1.5,0\n1e-3,0.25\n3,2\n",
    "timed.csv": "cart,Time (s),pole\n0,0,-1.5\n0.25,1,1e-3\n2,2,3\n",
    "timed-plain.csv": "0,0,-1.5\n1,0.25,1e-3\n2,2,3\n",
    "pandas.csv": ",cart,pole\n0,0,-1.5\n1,0.25,1e-3\n2,2,3\n",
    "trajectory.csv": "time,position.cart,position.pole,velocity.cart\n0,0,-1.5,9\n1,0.25,1e-3,9\n2,2,3,9\n",
    "rows.json": json.dumps(POINTS.tolist()).encode("utf-16"),
    "object.json": json.dumps({"joint_names": ["pole", "cart"], "waypoints": POINTS[:, ::-1].tolist()}),
    "records.json": json.dumps([{"pole": pole, "cart": cart} for cart, pole in POINTS]),
    "array.npy": npy(POINTS),
    "fortran.npy": npy(np.asfortranarray(POINTS)),
    "ros.yaml": ROS,
    "moveit.yml": "joint_trajectory:\n  " + ROS.removesuffix("---\n").replace("\n", "\n  "),
}


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_same_waypoints(tmp_path, name):
    waypoints = rt.load_waypoints(write(tmp_path, name, SAME[name]), robot=ROBOT)
    np.testing.assert_array_equal(waypoints.points, POINTS)
    assert waypoints.joint_names == ["cart", "pole"]


@given(
    st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 4), st.sampled_from([",", ";", "\t", " "]), st.booleans()
)
def test_any_table_round_trips(tmp_path_factory, seed, rows, columns, delimiter, named):
    points = np.random.default_rng(seed).uniform(-3, 3, (rows, columns)).round(seed % 7)
    lines = [[f"q{index}" for index in range(columns)]] * named + [map(repr, row) for row in points.tolist()]
    text = "\n".join(delimiter.join(line) for line in lines)
    text = text.replace(".", ",") if delimiter in ";\t" and columns > 1 and seed % 2 else text
    np.testing.assert_array_equal(rt.load_waypoints(write(tmp_path_factory.mktemp("t"), "a.csv", text)).points, points)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.sampled_from(sorted(SAME)), st.integers(0, 150), st.binary(max_size=6))
def test_a_damaged_file_loads_or_is_refused(tmp_path_factory, name, place, junk):
    content = SAME[name].encode() if isinstance(SAME[name], str) else SAME[name]
    path = write(
        tmp_path_factory.mktemp("t"), name, content[: place % len(content)] + junk + content[place % len(content) + 2 :]
    )
    try:
        result = rt.load_waypoints(path)
    except rt.InputError as error:
        result = str(error)
    assert name in result if isinstance(result, str) else np.isfinite(result.points).all()


def test_limits_follow_their_columns(tmp_path):
    content = {
        "joint_names": ["pole", "cart"],
        "waypoints": [[0, 0], [90, 1]],
        "velocity": [180, 2],
        "acceleration": {"cart": 3},
    }
    waypoints = rt.load_waypoints(write(tmp_path, "a.json", json.dumps(content)), robot=ROBOT, degrees=True)
    assert waypoints.points[1] == pytest.approx([1, np.pi / 2])  # The cart's position is no angle.
    assert [*waypoints.velocity, *waypoints.acceleration] == pytest.approx([2, np.pi, 3, np.inf])


def test_a_column_of_remarks_is_left_out(tmp_path):
    with pytest.warns(UserWarning, match="'label' holds text"):
        waypoints = rt.load_waypoints(write(tmp_path, "a.csv", "label,a,b\nhome,0,1\n,1,2\npick 2,3,4"))
    assert waypoints.points.tolist() == [[0, 1], [1, 2], [3, 4]]


def test_degrees(tmp_path):
    with pytest.warns(UserWarning, match="b reaches 90.*--degrees"):
        rt.load_waypoints(write(tmp_path, "a.csv", "a,b\n0,0\n1,90"))
    marked = rt.load_waypoints(write(tmp_path, "a.csv", "a (rad),b [deg],q[2]\n1,90,1"))
    assert (marked.joint_names, marked.points[0].tolist()) == (["a", "b", "q[2]"], [1, np.pi / 2, 1])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", CSV.replace("0.25", ""), r"line 3, column 1 \(cart\): the cell is empty"),
        ("a.csv", ROWS.replace("-1.5", ""), "line 1, column 2: the cell is empty"),
        ("a.csv", ROWS.replace("0,", ",", 1), "line 1, column 1: the cell is empty"),
        ("a.csv", ROWS.replace("0,", "nan,", 1), "line 1, column 1: 'nan' is not a finite"),
        ("a.csv", ROWS.replace("0,", "O,", 1), "line 1, column 1"),
        ("a.csv", CSV.replace("1e-3", "NaN"), r"line 3, column 2 \(pole\): 'NaN' is not a finite number"),
        ("a.csv", CSV.replace("0.25", "#DIV/0!"), "line 3, column 1 .*#DIV/0!"),
        ("a.csv", CSV.replace(",1e-3", ""), "line 3, column 2: the row has 1 cells"),
        ("a.csv", CSV.replace("1e-3", "1,2"), "line 3, column 3: the row has 3 cells"),
        ("a.csv", CSV.replace("pole", "pol"), "Unknown joint 'pol'. Did you mean 'pole'"),
        ("a.csv", "cart\n1\n2", "no column for pole"),
        ("a.csv", "1,2,3,4", "4 columns, but the robot needs 2"),
        ("a.csv", "cart (mm),pole\n1,2", "unknown unit"),
        ("a.csv", "", "empty"),
        ("a.csv", "0,0\n" * 1_000_001, "limit is 1,000,000"),
        ("a.json", "[[0, 1],\n [2, NaN]]", "waypoint 2, column 2: nan"),
        ("a.json", "[[0, 1],\n [2]]", "waypoint 2: it has 1 values"),
        ("a.json", "[[0, 1],\n [2,]]", "line 2, column"),
        ("a.json", "[" * 100_000, "nested too deeply"),
        ("a.json", '{"path": []}', "`waypoints`"),
        ("a.yaml", ROS + ROS, "2 YAML documents"),
        ("a.yaml", "points: [\n", "line 2"),
        ("a.yaml", "[" * 100_000, "depth"),
        ("a.yaml", "- " * 100_000, "depth"),
        ("a.npy", npy(np.array([{}])), "not an NPY file of numbers"),
        ("a.npy", npy(np.array([[0, np.inf]])), "row 1, column 2"),
        ("a.xlsx", "PK", "Save .* as CSV"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files(tmp_path, name, content, message):
    with pytest.raises(rt.InputError, match=message):
        rt.load_waypoints(write(tmp_path, name, content), robot=ROBOT)


def test_the_command(tmp_path):
    write(tmp_path, "path.csv", "t;hip;knee\n0;0;0\n5;180;45,0\n")
    arguments = "retime", "path.csv", "--velocity", "90,90", "--acceleration", 180, "--rate", 200, "--out", "out/a.csv"
    assert "warning: path.csv: hip reaches 180" in robust_to(*arguments, cwd=tmp_path).stderr
    done = robust_to(*arguments, "--degrees", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    result = rt.Trajectory.load(tmp_path / "out" / "a.csv")
    assert (result.joint_names, result.times[1]) == (["hip", "knee"], 0.005)
    assert [result.duration, *result.position[-1]] == pytest.approx([2.5, np.pi, np.pi / 4], rel=1e-4)


def test_the_command_with_a_robot(tmp_path):
    write(tmp_path, "path.txt", "0 0 0 0 0 0\n2.5 0 0 0 0 0\n")
    done = robust_to(
        "retime",
        "path.txt",
        "--robot",
        "z1",
        "--lock",
        "jointGripper",
        "--acceleration",
        50,
        "--out",
        "a.npz",
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert rt.Trajectory.load(tmp_path / "a.npz").velocity.max() == pytest.approx(3.1415)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--acceleration", "1,0"], 3, "acceleration limit of pole"),
        (["--acceleration", "1,2,3"], 2, "3 values"),
        (["--acceleration", "fast"], 2, "comma-separated"),
        (["--acceleration", "1", "--rate", "0"], 2, "--rate"),
        (["--acceleration", "1", "--out", "path.csv"], 2, "would replace the waypoints"),
        (["--acceleration", "1", "--out", "a.xls"], 2, ".csv, .npz"),
    ],
)
def test_a_refused_command_changes_nothing(tmp_path, arguments, status, message):
    write(tmp_path, "path.csv", CSV)
    write(tmp_path, "a.csv", "earlier")
    done = robust_to("retime", "path.csv", "--velocity", 1, "--out", "a.csv", *arguments, cwd=tmp_path)
    assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (status, True, False)
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == [CSV, "earlier"]
