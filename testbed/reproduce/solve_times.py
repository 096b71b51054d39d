"""Tables II and III: the paper's seconds for an update, beside those measured here."""

import pandas as pd

PUBLISHED = {
    "4-sync": ((2.2592, 1.6333, 1.1366, 1.9705), (3.3091, 2.9445, 2.6709, 3.43)),
    "4-async": ((1.8959, 1.559, 1.2678, 1.7648), (2.6784, 2.9268, 2.7204, 2.8025)),
    "4-smax-5": ((1.7888, 1.5838, 1.3552, 1.6359), (2.7238, 2.6739, 2.7102, 2.9427)),
    "4-smax-10": ((1.7934, 1.5658, 1.3912, 1.914), (3.0268, 3.1482, 2.7383, 3.093)),
    "6-sync": (
        (3.6829, 2.52, 2.446, 3.4739, 3.0647, 3.2266),
        (6.5665, 4.289, 5.1902, 5.6937, 4.8888, 5.1652),
    ),
    "6-async": (
        (2.7975, 1.9842, 2.5506, 2.6965, 2.8335, 2.5194),
        (4.9001, 4.1184, 7.6309, 5.5773, 4.0894, 4.0667),
    ),
    "6-loss": (
        (3.5032, 2.5749, 2.5739, 3.5062, 3.218, 3.3332),
        (5.4527, 5.7382, 4.6384, 5.6987, 5.8374, 6.7083),
    ),
    "field-head-on": ((1.0017, 0.7109), (1.7254, 1.1282)),
    "field-crossing": ((0.8674, 0.211), (1.5899, 0.4273)),
    "field-overtaking": ((0.5177, 0.3996), (1.0464, 0.8456)),
    "field-3-ordered": ((0.9967, 1.4406, 0.457), (1.4445, 2.1425, 1.4131)),
    "field-3-tied": ((0.4221, 1.3135, 1.5085), (0.8734, 2.5461, 2.4428)),
}
"""For each experiment, the ships' means and then their maxima."""


def solve_times(ipopt: pd.DataFrame, default: pd.DataFrame) -> pd.DataFrame:
    """A row for each experiment, source and ship: the mean of the runs' means, and the maximum."""
    rows = []
    for name, published in PUBLISHED.items():
        table = "III" if name.startswith("field") else "II"
        for ship, seconds in enumerate(zip(*published, strict=True), 1):
            rows.append((table, name, ship, "paper", *seconds))
            for source, results in (("ipopt", ipopt), ("default", default)):
                columns = [f"solve_mean_{ship}", f"solve_max_{ship}"]
                runs = results[results["name"] == name].reindex(columns=columns)
                mean, most = runs[columns[0]].mean(), runs[columns[1]].max()
                rows.append((table, name, ship, source, mean, most))
    return pd.DataFrame(rows, columns=["table", "experiment", "ship", "source", "mean", "max"])
