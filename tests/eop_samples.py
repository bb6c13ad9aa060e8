"""Small files in every Earth-orientation format, all holding the same invented days.

They are written here from the formats' descriptions, with none of keeflib's writers.
"""

import datetime as dt

import numpy as np

MJD = 60000.0 + np.arange(25)  # From 2023-02-25, when TAI-UTC was 37 s.
_DAY = MJD - MJD[0]
X, Y = 41.25 + 1.5 * _DAY, 305.5 - 0.75 * _DAY  # mas
UT1_UTC, LOD = -15.25 - 0.625 * _DAY, 0.625  # ms
DX, DY = 0.25, -0.125
X_SIGMA, Y_SIGMA, UT1_SIGMA, LOD_SIGMA = 0.04, 0.05, 0.012, 0.008
OBSERVED = 20  # In the formats that have predictions, the rows after these.


def _days():
    for i, mjd in enumerate(MJD):
        yield mjd, dt.date(1858, 11, 17) + dt.timedelta(mjd), X[i], Y[i], UT1_UTC[i], i >= OBSERVED


def finals_row(mjd, x, y, ut1, flag="I", ut1_flag=None, nutation=(DX, DY)):
    date = dt.date(1858, 11, 17) + dt.timedelta(float(mjd))
    return (
        f"{date.year % 100:2}{date.month:2}{date.day:2} {mjd:8.2f} {flag} {x / 1e3:9.6f} 0.000040 "
        f"{y / 1e3:9.6f} 0.000050  {ut1_flag or flag}{ut1 / 1e3:10.7f} 0.0000120  0.6250 0.0080  {flag} "
        f"{nutation[0]:9.3f}    0.100 {nutation[1]:9.3f}    0.110"
    ).ljust(187)


def finals():
    return [finals_row(m, x, y, u, "P" if p else "I") for m, _, x, y, u, p in _days()]


def c04_14():
    return ["   EOP (IERS) 14 C04", "", "  Date  MJD  x  y  UT1-UTC  LOD  dX  dY", "  (0h UTC)", ""] + [
        f"{d.year}{d.month:4}{d.day:4}{m:7.0f}{x / 1e3:11.6f}{y / 1e3:11.6f}{u / 1e3:12.7f}   0.0006250"
        "   0.000250  -0.000125   0.000040   0.000050  0.0000120  0.0000080    0.000100    0.000110"
        for m, d, x, y, u, _ in _days()
    ]


def c04_20():
    return ["# EOP (IERS) 20 C04", "# YR MM DD HH MJD x y UT1-UTC dX dY xrt yrt LOD"] + [
        f"{d.year}{d.month:4}{d.day:4}   0{m:10.2f}{x / 1e3:12.6f}{y / 1e3:12.6f}{u / 1e3:12.7f}"
        "    0.000250   -0.000125    0.001500   -0.000750   0.0006250    0.000040    0.000050   0.0000120"
        "    0.000100    0.000110    0.000070    0.000080   0.0000080"
        for m, d, x, y, u, _ in _days()
    ]


_IERS_TITLES = (
    "MJD;Year;Month;Day;Type;x_pole;sigma_x_pole;y_pole;sigma_y_pole;Type;UT1-UTC;sigma_UT1-UTC;"
    "LOD;sigma_LOD;Type;dPsi;sigma_dPsi;dEpsilon;sigma_dEpsilon;dX;sigma_dX;dY;sigma_dY"
)


def finals_csv():
    rows = [
        f"{m:.0f};{d:%Y;%m;%d};KIND;{x / 1e3:.6f};0.000040;{y / 1e3:.6f};0.000050;KIND;{u / 1e3:.7f};"
        "0.0000120;0.6250;0.0080;KIND;;;;;0.250;0.100;-0.125;0.110".replace(
            "KIND", "prediction" if p else "final"
        )
        for m, d, x, y, u, p in _days()
    ]
    return [_IERS_TITLES, *rows, "60025;2023;03;22;prediction;;;;;prediction;;;;;prediction;;;;;;;;"]


def c04_csv():
    return [_IERS_TITLES] + [
        f"{m:.0f};{d:%Y;%m;%d};;{x / 1e3:.6f};0.000040;{y / 1e3:.6f};0.000050;;{u / 1e3:.7f};0.0000120;"
        "0.0006250;0.0000080;;;;;;0.000250;0.000100;-0.000125;0.000110"
        for m, d, x, y, u, _ in _days()
    ]


def celestrak():
    rows = [
        f"{d:%Y %m %d} {m:.0f} {x / 1e3:9.6f} {y / 1e3:9.6f} {u / 1e3:10.7f}  0.0006250 -0.108000 -0.007000"
        "  0.000250 -0.000125  37"
        for m, d, x, y, u, _ in _days()
    ]
    observed = ["NUM_OBSERVED_POINTS 20", "BEGIN OBSERVED", *rows[:OBSERVED], "END OBSERVED", ""]
    return [
        "VERSION 1.1",
        *observed,
        "NUM_PREDICTED_POINTS 5",
        "BEGIN PREDICTED",
        *rows[OBSERVED:],
        "END PREDICTED",
    ]


def celestrak_csv():
    return ["DATE,MJD,X,Y,UT1-UTC,LOD,DPSI,DEPS,DX,DY,DAT,DATA_TYPE"] + [
        f"{d},{m:.0f},{x / 1e3:.6f},{y / 1e3:.6f},{u / 1e3:.7f},0.0006250,-0.108,-0.007,"
        f"0.000250,-0.000125,37,{'OP'[p]}"
        for m, d, x, y, u, p in _days()
    ]


def eop2():
    rows = [
        f" {m:.1f}, {x:10.4f}, {y:10.4f}, {37000 - u:11.4f},   0.0400,   0.0500,   0.0120,"
        f"  -0.1000,  -0.2000,   0.3000,    0.250,   -0.125,   0.100,   0.110,   0.000,  $ {d}"
        for m, d, x, y, u, _ in _days()
    ]
    return [" $  Last UTPM Data Point   2023-03-16T00:00:00 UTC", " EOP2UT1='UT1'", " EOP2=", *rows, " $END"]


def eop_mod():
    header = [
        "EOP-MOD Ver 2.0  2460000.5   1.0     26  UT1-TAI   UNDEF",
        "# Last date with real data: 2023.03.16",
    ]
    rows = [
        f"{m + 2400000.5:.1f} {x / 100:7.4f} {y / 100:7.4f} {u * 1e3 - 37e6:9.0f} -.0004 0.0005     12. "
        "-.100 0.200 -.300"
        for m, _, x, y, u, _ in _days()
    ]
    return [*header, *rows, "# Summary of the run"]


def igs_erp():
    return [
        "version 2",
        "An invented solution",
        "  MJD    Xpole   Ypole  UT1-UTC  LOD  Xsig  Ysig  UTsig LODsig  Nr Nf Nt  Xrt  Yrt  Xrtsig  Yrtsig",
        '         (10**-6")       (0.1 usec)    (10**-6")     (0.1 usec)           (10**-6"/d)',
    ] + [
        f"{m:.2f} {x * 1e3:7.0f} {y * 1e3:7.0f} {u * 1e4:8.0f}"
        "  6250  40  50  120  80  0  0  0  1500  -750  70  80"
        for m, _, x, y, u, _ in _days()
    ]


def sinex():
    lines = ["%=SNX 2.02 XXX 23:090:00000 XXX 23:056:00000 23:080:00000 L 00101 2 E", "+SOLUTION/ESTIMATE"]
    lines += ["     1 STAX   7090  A    1 23:056:00000 m    2 -.238900000000000E+07 .100000E-02"]
    for _, d, x, y, u, _ in _days():
        for kind, unit, value, sigma in (
            ("XPO", "mas", x, X_SIGMA),
            ("YPO", "mas", y, Y_SIGMA),
            ("UT", "ms", u, UT1_SIGMA),
            ("LOD", "ms", LOD, LOD_SIGMA),
        ):
            lines += [
                f"{len(lines) - 1:6} {kind:6} ---- --    1 {d:%y:%j}:00000 {unit:4} 2 "
                f"{value:21.14E} {sigma:.5E}"
            ]
    return [*lines, "-SOLUTION/ESTIMATE", "%ENDSNX"]


def eob():
    return ["# GETPAR_EOB format version 2.1  of 2007.08.30"] + [
        f"  {m:12.6f} $23FEB25XA        {x / 1e3:8.6f} {y / 1e3:8.6f} {u / 1e3 - 37:11.7f}    0.250   -0.125"
        "  0.001500 -0.000750 -0.6250 0.000040 0.000050 0.0000120   0.100   0.110  0.000110  0.000080  0.0080"
        f" -.1000 0.2000 -.3000 0.0500 0.1100 0.1200 -.1300 24.00   30.00   3000 {m:12.6f} AaBbCc"
        for m, _, x, y, u, _ in _days()
    ]


def ivs_2(absent="-0", code="R1999"):
    return ["# An invented solution"] + [
        f"{m:.5f} {x / 1e3:.6f} {y / 1e3:.6f} {u / 1e3:.7f} 0.250 -0.125 "
        "0.000040 0.000050 0.0000120 0.100 0.110 "
        f"30.0 -0.10 0.20 -0.30 0.05 3000 {code} 24.00 0.001500 -0.000750 0.0006250 {absent} {absent} "
        f"0.000070 0.000080 0.0000080 {absent} {absent} AaBbCc"
        for m, _, x, y, u, _ in _days()
    ]


def ivs_3():
    units = "[MJD] [as] [as] [s] [mas] [mas] [as] [as] [s] [mas] [mas] [ps] [-] [-] [-] [-] [-] [-] [h] "
    units += "[as/d] [as/d] [s] [mas/d] [mas/d] [as/d] [as/d] [s] [mas/d] [mas/d] [-]"
    return [
        "%=IVS-EOP 3.0 XXX 2023-04-01T00:00:00 XXX 2023-02-25T00:00:00 2023-03-21T00:00:00 UTC R",
        *(
            "+HEADER",
            "NUTATION_TYPE CIO-BASED",
            "ROTATION_TYPE UT1-UTC_LOD",
            "-HEADER",
            "+DATA",
            f"# {units}",
        ),
        *ivs_2("NA")[1:],
        *("-DATA", "%IVS-EOP 3.0 END"),
    ]


def table_csv():
    titles = "date,x_mas,y_mas,ut1_utc_ms,lod_ms,x_sigma_mas,y_sigma_mas,ut1_sigma_ms,lod_sigma_ms,predicted"
    return [titles] + [f"{d},{x},{y},{u},0.625,0.04,0.05,0.012,0.008,{p}" for _, d, x, y, u, p in _days()]


def gfz(motion_z=2e-9, motion_y=4e-8):
    return [
        f"{d:%Y %m %d} 00 {m:.3f}  1.0e-08  -2.0e-08  5.0e-10  3.0e-08  {motion_y:.6e}  {motion_z:.6e}"
        for m, d, *_ in _days()
    ]


# Each sample of pole and UT1, with the name of its format.
SAMPLES = {
    finals: "finals",
    c04_14: "c04",
    c04_20: "c04",
    finals_csv: "iers-csv",
    c04_csv: "iers-csv",
    celestrak: "celestrak",
    celestrak_csv: "celestrak",
    eop2: "eop2",
    eop_mod: "eop-mod",
    igs_erp: "igs-erp",
    sinex: "sinex",
    eob: "eob",
    ivs_2: "ivs-eop",
    ivs_3: "ivs-eop",
    table_csv: "csv",
}


def saved(folder, lines, name="series.dat"):
    path = folder / name
    path.write_bytes(("\n".join(lines) + "\n").encode())
    return path
