"""Gathers photographs of cloth, wood, walls and shapes from Debian's packages, for benchmark_corrections.py.

    python scripts/debian_textures.py DATA/debian

It needs `apt-get` and `dpkg-deb`, downloads about 500 MB and installs nothing. The pictures are for measuring only;
each package's copyright file names those who made them.
"""

import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

PACKAGES = (
    "digikam-data",
    "fotoxx-common",
    "krita-data",
    "mypaint-data-extras",
    "sweethome3d-furniture",
    "ufoai-textures",
)
ARCHIVES = ("*.sh3f", "*.pk3")  # zip files within them
# By kind, the folders in the packages and the files in each. Copies in other colours are left out.
PICTURES = {
    "cloth": {
        "digikam/data": ["canvas-texture.png", "fabric-texture.png"],
        "fotoxx/data/patterns": ["canvas2.jpg"],
        "krita/patterns": ["01_canvas.png", "02_rough-canvas.png", "02b_WoofTissue.png"],
        "ramon": ["HR_Canvas 01.png", "HR_Canvas 02.png"],
        "chairWithCushion": ["cushion-red.jpg", "Denim_001_COLOR.jpg"],
        "cornerSofa": ["Fabric_04.jpg"],
        "couch": ["Plain001.jpg"],
        "couch2": ["Fabric_011_COLOR.jpg"],
        "folded_clothes": ["blue-fabric.jpg"],
        "hammock": ["fabricTexture.jpg"],
        "plaidChair": ["cloth-texture-19.jpg"],
        "sofa_white_beige": ["fabric_three_seat_sofa_base.jpg"],
        "tableWithTablecloth": ["red_checked.jpg"],
        "tatami": ["tatami.jpg"],
        "tex_ctp1": ["curtains_m_1.jpg"],
        "tex_furniture": ["textil003.png"],
        "tex_mattn": ["jute.jpg"],
    },
    "wood": {
        "tex_buildings": ["floor_wood01.png", "woodceiling1a.jpg"],
        "tex_ctp1": ["woodb_5.jpg", "wood_g_1.jpg", *(f"wood_b_{n}.jpg" for n in (1, 4, 6, 9, 10))],
        "tex_material": [f"wood{n:03}.png" for n in (2, 3, 5, 9, 12)],
        "tex_mattn": [f"wood{n:03}.jpg" for n in (8, 15, 16, 17, 22, 24)],
    },
    "walls": {
        "tex_buildings": ["roof10.jpg", "roof11.jpg"],
        "tex_ctp1": [
            *(f"bricks_{name}.jpg" for name in ("c_1", "g_1", "g_3", "m_1", "r_2", "r_3", "r_4", "r_6", "t_1", "t_2")),
            *("roof_t_1.jpg", "roof_w_1.jpg"),
        ],
        "tex_mattn": ["brick03a.jpg", *(f"roof{n:03}.jpg" for n in (2, 3, 7, 8, 9))],
    },
    "shapes": {
        "krita/patterns": ["Stars_Sized.png"],
        "tex_base": ["fence2.png"],
        "tex_ctp1": ["fence_b_1.png"],
        "tex_mattn": ["wall007_2.png", "window002.jpg"],
        "tex_misc": ["pipes001.png"],
        "tex_nature": ["leaves2.png", "leaves3.png"],
        "tex_pics": ["science002.jpg"],
    },
    # Of all the kinds above. No threshold may be set by looking at these.
    "untuned": {
        "burlap_sofa": ["bump_sofa.jpg"],
        "clothes-basket": ["fabric_beige.jpg"],
        "fotoxx/data/patterns": ["burlap.jpg"],
        "tex_ctp1": ["bricks_g_2.jpg", "bricks_r_1.jpg"],
        "tex_mattn": [
            *(f"wood{n:03}.jpg" for n in (1, 2, 3, 4, 5, 6, 9, 10, 12, 13, 14, 18, 19, 20, 21, 25)),
            *(f"wood{n:03}.png" for n in (26, 27, 28, 29)),
            *(f"wall_bricks{n:03}.jpg" for n in (1, 2, 3, 4)),
            *(f"roof{n:03}.jpg" for n in (1, 4, 5, 6, 10)),
        ],
    },
}


def unpack(into: Path) -> None:
    subprocess.run(["apt-get", "download", *PACKAGES], cwd=into, check=True)
    for package in into.glob("*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, into], check=True)
    for archive in [path for pattern in ARCHIVES for path in into.rglob(pattern)]:
        with zipfile.ZipFile(archive) as opened:
            opened.extractall(archive.with_suffix(""))


def gather(out: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        unpack(Path(scratch))
        files = sorted(Path(scratch).rglob("*"))
        for kind, folders in PICTURES.items():
            (out / kind).mkdir(parents=True, exist_ok=True)
            for wanted in (f"{folder}/{name}" for folder, names in folders.items() for name in names):
                found = next((path for path in files if path.match(wanted)), None)
                if found is None:
                    sys.exit(f"This release of Debian has no {wanted}. The list is that of Debian 12.")
                shutil.copy(found, out / kind / found.name.replace(" ", "_"))


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    gather(Path(sys.argv[1]))
