from robust_to.metrics import Outcomes


def study(bias=0.5, seed=0):
    print("tossing")
    return {"tosses": 8, "heads": Outcomes(["" if toss < 8 * bias else "tails" for toss in range(8)], {})}
