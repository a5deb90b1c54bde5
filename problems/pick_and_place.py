"""A quadruped with an arm moves a bottle across a table, ready for a push on its gripper from any side.

ANYmal B carries a Kinova arm. Its legs are limited to 40 Nm, and the friction is 0.6. The SUF is the smallest force at
the gripper that no torques and contact forces can reject; the table has the true one, found apart from the optimizer.
Each plan is tracked in MuJoCo, and then pushed there at its weakest time and from its weakest side until it slips or
saturates.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import robust_to as rt

TERRAINS = ("flat", "slabs", "ramp", "inclined", "handstand")
GRIPPER, FRICTION, CEILING = "j2s6s200_end_effector", 0.6, 1.6
LEGS = {"LF": (1, 1), "LH": (-1, 1), "RF": (1, -1), "RH": (-1, -1)}  # the signs of each one's x and y
ARM = [f"j2s6s200_link_{index}" for index in (3, 4, 5)] + [GRIPPER]
OBJECTIVES: list[Any] = [rt.Feasible(), rt.MinTorque(), rt.MaxSuf()]
GREY, WOOD = "#7d8592", "#9c8666"
TABLE = rt.viz.Box([0.35, 0.8, 0.04], [0.87, 0, 0.58], color=WOOD)
FLOOR = rt.viz.Box([1.8, 1.0, 0.02], [0.25, 0, -0.03], color=GREY)  # A foot's frame is 2 cm above its sole.

robot = rt.load_robot("anymal-kinova", floating=True)
robot = robot.with_motors(torque=dict.fromkeys(robot.joint_names[:12], 40), rotor_inertia=0.05)  # an estimate


def stance(terrain: str, slope: float) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By leg, the foothold and its normal. A ramp is under the front feet; inclined supports form a trough."""
    result = {}
    for (leg, (x, y)), slab in zip(LEGS.items(), (0.15, 0.0, 0.05, 0.2), strict=True):
        sine, cosine = np.sin(np.radians(slope)), np.cos(np.radians(slope))
        place, normal = {
            "flat": ([0.37 * x, 0.22 * y, 0], [0, 0, 1]),
            "slabs": ([0.37 * x, 0.22 * y, slab], [0, 0, 1]),
            "ramp": ([0.37, 0.22 * y, 0.12 * sine], [-sine, 0, cosine]) if x > 0 else ([-0.37, 0.22 * y, 0], [0, 0, 1]),
            "inclined": ([0.37 * x, 0.26 * y, 0.12 * sine], [0, -sine * y, cosine]),
            "handstand": ([0.05, 0.22 * y, CEILING * (x < 0)], [0, 0, x]),
        }[terrain]
        result[leg] = np.array(place, float), np.array(normal, float)
    return result


def problem(terrain: str = "flat", slope: float = 30, nodes: int = 21, scheme: str = "midpoint") -> rt.WholeBodyProblem:
    if terrain not in TERRAINS:
        raise rt.InputError(f"Unknown terrain {terrain!r}. Valid choices: {', '.join(TERRAINS)}.")
    if not 0 <= slope < 90:
        raise rt.InputError(f"slope is in degrees, from 0 to under 90, not {slope}.")
    feet, upended = stance(terrain, slope), terrain == "handstand"
    posture = dict(zip(robot.joint_names[12:], (4.71, 3.67, 1.05, 0, 2.09, 0), strict=True)) | {"base.z": 0.48}
    for leg, (x, y) in LEGS.items():
        posture |= {f"{leg}_HAA": -0.1 * y, f"{leg}_HFE": (0.7 - 1.57 * upended) * x, f"{leg}_KFE": -1.1 * x}
    if upended:
        posture |= {"base.z": CEILING / 2, "base.qy": 0.5**0.5, "base.qw": 0.5**0.5}
        posture |= dict(zip(robot.joint_names[13:], (2.6, 1.6, 0, 4.1, 0), strict=True))
    knees = {robot.coordinate_names.index(f"{leg}_KFE"): -x for leg, (x, _) in LEGS.items()}
    trunk = rt.viz.Box([0.7, 0.3, 0.2], [0, 0, 0.03], frame="base")
    clearances = [
        rt.Clearance(ARM, TABLE, 0.07),
        rt.Clearance(ARM, trunk, 0.1),
        rt.Clearance(["LF_HIP", "RF_HIP"], TABLE, 0.2),
    ]
    clearances += [
        rt.Clearance(f"{leg}_{part}", FLOOR, gap) for leg in LEGS for part, gap in (("SHANK", 0.12), ("HIP", 0.3))
    ]
    upright = rt.FrameAxis(GRIPPER, axis=[0, 0, 1], direction=[0, 0, 1])
    return rt.WholeBodyProblem(
        robot,
        duration=2,
        tasks={time: [rt.FramePosition(GRIPPER, [0.75, y, 0.7]), upright] for time, y in ((0, -0.25), (2, 0.25))},
        contacts=[rt.Contact(f"{leg}_FOOT", friction=FRICTION, normal=normal) for leg, (_, normal) in feet.items()],
        footholds=[rt.FramePosition(f"{leg}_FOOT", place) for leg, (place, _) in feet.items()],
        posture=posture,
        pushed_at=GRIPPER,
        clearances=clearances,
        constraints={
            "bent knees": lambda q: [(sign * q[index] - 1.45) ** 2 <= 1.05**2 for index, sign in knees.items()]
        },
        # Least torque alone would leave the upper feet on the edge of slipping.
        margins=rt.Margins(friction=0.2, torque=0.05, normal_force=30) if upended else None,
        nodes=nodes,
        scheme=scheme,
    )


def executed(plan: Any) -> dict[str, float]:
    weakest, run = plan.suf.force.argmin(), rt.Executor(hold=0.3)(plan)
    push = rt.Executor(max_slip=0.002).push_test(plan, GRIPPER, plan.suf.direction[weakest], plan.suf.times[weakest])
    return {"push_in_mujoco": push.force, "success": run.success, "tracking_error": run.tracking_error}


def scenery(terrain: str, slope: float) -> list[Any]:
    shapes: list[Any] = [FLOOR, TABLE, rt.viz.Rod([0.95, 0, 0], [0.95, 0, 0.56], radius=0.04, color=WOOD)]
    shapes.append(rt.viz.Rod([0, 0, -0.1], [0, 0, 0.1], radius=0.03, frame=GRIPPER, color="#2e7d4f"))
    for place, normal in stance(terrain, slope).values():
        if place[2] > 0:
            top = place - 0.02 * normal
            shapes.append(rt.viz.Rod(top, top - 0.02 * normal, radius=0.12, color=GREY))
            if normal[2] > 0:
                under = top - 0.02 * normal
                shapes.append(rt.viz.Rod(under, [*under[:2], -0.02], radius=0.012, color=GREY))
    return shapes


def study(
    terrain: str = "flat", slope: float = 30.0, nodes: int = 21, scheme: str = "midpoint", sweeps: bool = False
) -> rt.Comparison:
    units = {"push_in_mujoco": "N", "tracking_error": "rad"}
    comparison = rt.compare(problem(terrain, slope, nodes, scheme), OBJECTIVES, evaluate=executed, units=units)
    comparison.animate(scenery(terrain, slope), view_from=(0.3, -1, 0.35))
    if sweeps:
        comparison.add_figure(
            swept(terrain, slope, nodes, scheme),
            "Left: the SUF's mean and spread on the ramp. Right: the greatest SUF's error against 101 nodes.",
        )
    return comparison


def swept(terrain: str, slope: float, nodes: int, scheme: str) -> Figure:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    ramps = rt.compare({str(each): problem("ramp", each, nodes, scheme) for each in range(0, 61, 10)}, OBJECTIVES)
    for row in ramps.rows:
        found = {int(name): case.solution.suf.force for name, case in row.cases.items() if not case.error}
        left.errorbar(
            list(found), np.mean([*found.values()], axis=1), np.std([*found.values()], axis=1), fmt="o-", label=row.name
        )
    left.set(xlabel="slope (degrees)", ylabel="SUF (N)")
    left.legend()
    rates = rt.compare({str(each): problem(terrain, slope, each, scheme) for each in (11, 21, 41, 101)}, [rt.MaxSuf()])
    *coarse, fine = (case.solution for case in rates.rows[0].cases.values() if not case.error)
    errors = [np.interp(fine.node_times, plan.node_times, plan.suf.force) - fine.suf.force for plan in coarse]
    right.plot([len(plan.node_times) / 2 for plan in coarse], np.sqrt(np.mean(np.square(errors), axis=1)), "o-")
    right.set(xlabel="node rate (Hz)", ylabel="root-mean-square error (N)", ylim=(0, None))
    return figure
