"""Contact time scaling as one plain Opti program that holds every force, on Pinocchio's numeric dynamics."""

import casadi as ca
import numpy as np
import pinocchio as pin


def all_forces(timed):
    """The least duration on a result's grid, and IPOPT's seconds. The contacts are with the world, and last.

    The joints' velocity and acceleration limits are the same pruned rows as the result's.
    """
    from robust_to.timing.polygons import Polygons

    problem, grid = timed._problem, timed._grid
    robot, loads, path = problem.path.robot, timed._loads, problem.path
    model, data = robot.model, robot.model.createData()
    limits, least = loads.limits, loads._forces[0]
    assert len(limits) == model.nv
    weight = 9.81 * pin.computeTotalMass(model)

    opti = ca.Opti()
    inner = opti.variable(len(grid) - 1)
    x = ca.vertcat(0, inner, 0)
    kinematic = Polygons.of(grid, problem.limits)
    cell, first, second, bound = kinematic.inequalities()
    opti.subject_to(opti.bounded(0, inner, kinematic.high[1:-1]))
    opti.subject_to(first * x[cell.tolist()] + second * x[(cell + 1).tolist()] <= bound)
    opti.set_initial(inner, 0.1)

    # A pyramid's faces, on a force in the contact's axes. Its edges are at multiples of 2π / sides.
    faces, sums = [], []
    for contact in problem.contacts:
        angles = 2 * np.pi * (np.arange(contact.sides) + 0.5) / contact.sides
        reach = loads.share * contact.friction * np.cos(np.pi / contact.sides)
        faces += [ca.DM(np.column_stack([np.cos(angles), np.sin(angles), np.full(contact.sides, -reach)]))] * len(
            contact.points
        )
        sums.append(ca.sparsify(ca.DM(np.tile([0, 0, 1.0], len(contact.points))).T))
    faces, sums = ca.diagcat(*faces), ca.diagcat(*sums)
    forces = opti.variable(faces.shape[1], 2 * len(grid))  # in units of the robot's weight
    opti.set_initial(forces, np.tile([[0], [0], [3 / faces.shape[1]]], (faces.shape[1] // 3, 2 * len(grid))))
    opti.subject_to(ca.vec(faces @ forces) <= 0)
    if least > 0:
        opti.subject_to(ca.vec(sums @ forces) >= least / weight)

    for index, (piece, offset, width) in enumerate(zip(grid.pieces, grid.offsets, grid.widths, strict=True)):
        for end in (0, 1):
            place = np.array([piece]), np.array([offset + end * width])
            q, tangent, bend = robot.to_pinocchio(*(path._on_pieces(*place, order)[0] for order in range(3)))
            states = (0 * tangent, 0 * tangent), (0 * tangent, tangent), (tangent, bend)
            c, a, b = (pin.rnea(model, data, q, *state).copy() for state in states)
            jacobians = []
            for contact in problem.contacts:
                frame = robot.frame_id(contact.frame)
                twist = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)
                arms = np.array(contact.points) @ pin.updateFramePlacement(model, data, frame).rotation.T
                jacobians += [contact._axes.T @ (twist[:3] - pin.skew(arm) @ twist[3:]) for arm in arms]
            applied = ca.sparsify(ca.DM(weight * np.vstack(jacobians).T)) @ forces[:, 2 * index + end]
            effort = (a - c) * (x[index + 1] - x[index]) / (2 * width) + (b - c) * x[index + end] + c - applied
            opti.subject_to(effort[:6] / weight == 0)
            opti.subject_to(opti.bounded(-1, effort[6:] / limits[6:], 1))
    rates = ca.vertcat(0, ca.sqrt(inner), 0)
    opti.minimize(ca.sum1(2 * grid.widths / (rates[:-1] + rates[1:])))
    options = {"print_level": 0, "sb": "yes", "tol": 1e-6, "jac_c_constant": "yes", "jac_d_constant": "yes"}
    opti.solver("ipopt", {"print_time": False, "record_time": True, "detect_simple_bounds": True}, options)
    solution = opti.solve()
    return solution.value(opti.f), solution.stats()["t_wall_total"]
