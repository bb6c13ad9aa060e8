"""Rebuild the frozen IERS snapshot from the astropy-iers-data release that requirements.lock pins."""

import gzip
import hashlib
import json
import re
import sys
from importlib.metadata import version
from pathlib import Path

import astropy_iers_data

from keeflib.formats import read

PACKAGE = "astropy-iers-data"
SERIES = {
    "c04": (astropy_iers_data.IERS_B_FILE, "IERS Earth Orientation Centre, Paris Observatory"),
    "finals": (astropy_iers_data.IERS_A_FILE, "IERS Rapid Service/Prediction Centre, U.S. Naval Observatory"),
}


def rebuild(folder: Path) -> None:
    """Write each series, gzipped but otherwise as published, and snapshot.json, which describes them."""
    series = {}
    for name, (source, producer) in SERIES.items():
        content = Path(source).read_bytes()
        table = read(source)
        target = folder / f"{Path(source).name}.gz"
        if not _holds(target, content):
            target.write_bytes(gzip.compress(content, mtime=0))
        series[name] = {
            "file": target.name,
            "sha256": hashlib.sha256(target.read_bytes()).hexdigest(),
            "unpacked_sha256": hashlib.sha256(content).hexdigest(),
            "producer": producer,
            "first_day": table["date"].iloc[0],
            "last_observed_day": table["date"][~table["predicted"]].iloc[-1],
            "last_day": table["date"].iloc[-1],
        }
    record = {"version": 1, "package": PACKAGE, "release": version(PACKAGE), "series": series}
    (folder / "snapshot.json").write_bytes(json.dumps(record, indent=2).encode() + b"\n")


def _holds(target: Path, content: bytes) -> bool:
    """Builds of zlib pack the same bytes differently, so a file that unpacks rightly is left as it is."""
    try:
        return gzip.decompress(target.read_bytes()) == content
    except Exception:  # Missing, or damaged in any of gzip's several ways.
        return False


if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    pinned = re.findall(rf"^{PACKAGE}==(\S+)", (here.parent / "requirements.lock").read_text(), re.MULTILINE)
    if pinned != [version(PACKAGE)]:
        sys.exit(f"{PACKAGE} {version(PACKAGE)} is not the pinned release. Install requirements.lock first.")
    rebuild(here)
    print(f"The snapshot in {here} is that of {PACKAGE} {version(PACKAGE)}.")
