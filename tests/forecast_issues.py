"""Issues made from the bundled finals, whose later rows stand in for predictions."""

import numpy as np
from eop_samples import finals_row

from keeflib.datasets import snapshot
from keeflib.earth.table import make_table

DAY = 59000
VALUES = ["x_mas", "y_mas", "ut1_tai_ms"]


def issue(day=DAY, before=90, after=90, ut1_longer=0):
    finals = snapshot("finals")
    rows = finals[finals.mjd.between(day - before, day + after)].reset_index(drop=True)
    late = rows.mjd > day
    return rows.assign(predicted=late, pole_predicted=late, ut1_predicted=rows.mjd > day + ut1_longer)


def write_finals(path, table):
    flags = np.where(table[["pole_predicted", "ut1_predicted"]], "P", "I")
    rows = zip(table.mjd, table.x_mas, table.y_mas, table.ut1_utc_ms, *flags.T, strict=True)
    path.write_text("".join(finals_row(*row) + "\n" for row in rows))
    return path


def simulated_aam(day=DAY, ahead=6):
    """C04's LOD less its tides and an offset: analyses up to `day`, and a perfect forecast issued on it."""
    from keeflib.earth.tides import zonal_tides

    c04 = snapshot("c04")
    rows = c04[c04.mjd.between(day - 30, day + ahead)]
    aam = rows.lod_ms - zonal_tides(rows.mjd.to_numpy())[1] - 0.7
    return make_table(rows.mjd, aam_ms=aam, lead_days=(rows.mjd - day).clip(lower=0), technique="aam")
