"""A humanoid climbs a ship's ladder, one limb at a time.

A Unitree G1 moves a limb six times and rises by two treads. Before and after each move it shifts its weight on all
four limbs, which makes 13 contact phases. Every joint is limited to 1.5 rad/s and 4 rad/s², and the robot stops
wherever a contact is made or broken. The paper's robot climbs backward, with other poses and limits, so compare the
ratios of the durations.
"""

import numpy as np

import robust_to as rt
from robust_to.problems import _humanoid as g1

RISE, RUN, DEPTH, TREADS = 0.17, 0.13, 0.1, 8  # m; tread n is centred n · (RUN, RISE) from the ladder's foot
STEEL, WOOD = "#30638e", "#9c8666"


def ladder(level: float, y: float = 0.0) -> np.ndarray:
    return np.array([level * RUN, y, level * RISE])


def rail(side: str, level: float, gap: float = 0.0) -> np.ndarray:
    return ladder(level, (0.25 + gap) * g1.SIDES[side]) + np.array([-0.53, 0, 0])


SCENERY: dict[str, rt.viz.Box | rt.viz.Rod] = {"floor": rt.viz.Box([1.4, 0.8, 0.02], [0.5, 0, -0.01], color="#7d8592")}
for n in range(1, TREADS + 1):
    SCENERY[f"tread {n}"] = rt.viz.Box([DEPTH, 0.5, 0.02], ladder(n) - [0, 0, 0.01], color=WOOD)
for side, sign in g1.SIDES.items():
    stringer = [ladder(level, 0.25 * sign) for level in (0, TREADS + 1)]
    SCENERY[f"{side} stringer"] = rt.viz.Rod(*stringer, radius=0.02, color=STEEL)
    SCENERY[f"{side} rail"] = rt.viz.Rod(rail(side, 5.4), rail(side, TREADS + 1), radius=0.015, color=STEEL)
    for level in (5.4, TREADS + 1):
        ends = rail(side, level), ladder(level, 0.25 * sign)
        SCENERY[f"{side} bracket {level}"] = rt.viz.Rod(*ends, radius=0.012, color=STEEL)
WALKED_ON = ["tread 1", "tread 2", "tread 3"]


def phases() -> list[rt.ContactPhase]:
    levels = {"left_foot": 1.0, "right_foot": 1.0, "left_hand": 6.3, "right_hand": 6.3}

    def limb(name: str, level: float, away: float = 0.0) -> rt.FramePose:
        side = name.partition("_")[0]
        if name in g1.FEET:
            x, _, z = ladder(level)
            return g1.foot(side, x - 0.04 - away, z)
        return g1.hand(side, rail(side, level, away), pitch=0.5)

    def pose(center: list[float], **moved: rt.FramePose) -> np.ndarray:
        return g1.pose([moved.get(name) or limb(name, level) for name, level in levels.items()], center, lean=0.15)

    def over(*feet: str) -> list[float]:
        """A centre of mass just behind these feet: the robot hangs back, so that its knees clear the treads."""
        x, y, _ = np.mean([np.array(limb(name, levels[name]).position) for name in feet], axis=0)
        return [x - 0.11, 0.65 * y, 0.67 + RISE * min(levels[name] for name in g1.FEET)]

    steps, shift = [], [pose(over(*g1.FEET))]
    for name in ("left_foot", "right_foot", "left_hand", "right_hand", "left_foot", "right_foot"):
        stance, level = [other for other in levels if other != name], levels[name]
        feet = [other for other in stance if other in g1.FEET]
        center = over(*feet)
        if name not in g1.FEET:
            center[1] = -0.02 * g1.SIDES[name.partition("_")[0]]  # toward the hand that stays
        steps.append((f"before moving {name}", list(levels), [*shift, pose(center)]))
        levels[name] += 1
        end = over(*feet) if name in g1.FEET else center
        if name in g1.FEET:  # back from under the next tread, up past its edge, and onto it
            way = [(level + 0.3, 0.09), (level + 1.15, 0.16), (level + 1.2, 0.05), (level + 1, 0)]
        else:
            way = [(level + 0.2, 0.04), (level + 0.8, 0.04), (level + 1, 0)]
        centers = np.linspace(center, end, len(way) + 1)[1:].tolist()
        poses = [pose(c, **{name: limb(name, *place)}) for place, c in zip(way, centers, strict=True)]
        steps.append((f"move {name}", stance, poses))
        shift = []
    return g1.phases(*steps, ("settle", list(levels), [pose(over(*g1.FEET))]), heel=DEPTH / 2 - 0.04)


def study() -> rt.Comparison:
    motion = phases()
    comparison = g1.compare(g1.path(motion, SCENERY, WALKED_ON), motion, paper=(96.0, 35.2))
    comparison.animate(list(SCENERY.values()), caption="The same path, timed three ways.", view_from=(-0.4, -1, 0.2))
    return comparison
