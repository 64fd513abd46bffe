"""Make texture with a generator: a file, a run folder, or pretrained:NAME."""

import os
from argparse import Namespace
from pathlib import Path

from texnets.cli.arguments import Parser
from texnets.errors import TexnetsError
from texnets.files.protection import check_free
from texnets.settings.parsing import parse_origin, parse_scale, parse_seeds, parse_size


def configure(parser: Parser) -> None:
    parser.usage = "texnets sample GENERATOR [options]"
    add = parser.add_argument
    add("generator", metavar="GENERATOR")
    add("--size", metavar="WxH", help="512 (default) or 1024x768")
    add("--seeds", "--seed", default="0", metavar="LIST", help="7 or 0-3,9 (default 0)")
    add("--origin", default="0,0", metavar="X,Y", help="the window's corner on the seed's plane")
    add("--scale", metavar="S", help="0.5 shows twice the width and height in the same pixels")
    add("--tile", action="store_true", help="wrap around without a seam")
    add("--tile-axis", choices=("x", "y"), help="wrap along one axis only")
    add("--texture", metavar="NAME", help="NAME, a blend a:0.3,b:0.7, or a transition a..b")
    add("--morph", metavar="STOPS", help="a loop through seeds 3,7 or textures a..b, as .webp, .gif or frames")
    add("--frames", type=int, metavar="N", help="of that loop (default 48)")
    add("--guide", metavar="MAP", help="where each kind goes, in the colours of train's --labels")
    add("--content", metavar="IMAGE", help="a picture to restyle, or a folder of them")
    add("--bits", type=int, choices=(8, 16, 32), help="bits a channel; 32 is float (default: as the exemplar)")
    add(
        "--normals",
        choices=("opengl", "directx"),
        metavar="KIND",
        help="opengl (Godot, Unity, Blender) or directx (Unreal)",
    )
    add("--pack", choices=("orm", "unity"), metavar="KIND", help="add a packed map: orm, or unity for its mask map")
    add("--device", default="auto", metavar="NAME", help="auto (default), cpu, cuda or mps")
    add("--out", default=".", metavar="FILE_OR_DIR", help="a folder gets <name>-<seed>.png (default: here)")


def run(arguments: Namespace) -> None:
    seeds, origin = parse_seeds(arguments.seeds), parse_origin(arguments.origin)
    scale = None if arguments.scale is None else parse_scale(arguments.scale)
    size = None if arguments.size is None else parse_size(arguments.size)
    if arguments.morph is None and arguments.frames is not None:
        raise TexnetsError("--frames is for a loop. Add --morph 3,7.")
    if arguments.morph is not None and (len(seeds) > 1 or arguments.bits or arguments.normals or arguments.pack):
        raise TexnetsError(
            "--morph makes one loop, with maps as the exemplar's. Leave out --seeds, --bits, --normals and --pack."
        )

    from texnets.sampling.map_files import sample_stem
    from texnets.sampling.morphing import FRAMES
    from texnets.sampling.texture_generator import load

    generator, out = load(arguments.generator, arguments.device), Path(arguments.out).expanduser()
    options = {key: getattr(arguments, key) for key in ("tile", "tile_axis", "texture", "guide", "content")}
    options |= {"origin": origin, "scale": scale, "progress": True}
    if arguments.morph is not None:
        frames = FRAMES if arguments.frames is None else arguments.frames
        print(*generator.morph(out, arguments.morph, size, seeds[0], frames=frames, **options), sep="\n")
        return
    chosen = origin, arguments.texture, arguments.content, arguments.guide
    into_folder = out.is_dir() or not out.suffix or arguments.out.endswith(("/", os.sep))
    options |= {key: getattr(arguments, key) for key in ("bits", "normals", "pack")}
    if arguments.content and Path(arguments.content).expanduser().is_dir():
        paths = [out] * len(seeds)
    elif into_folder:
        # Each map gets the suffix that keeps its depth.
        paths = [out / sample_stem(generator.info["name"], seed, *chosen) for seed in seeds]
    else:
        paths = [out.with_stem(f"{out.stem}-{seed}") for seed in seeds] if len(seeds) > 1 else [out]
    check_free(path for path in paths if path != out and not into_folder)
    for seed, path in zip(seeds, paths):
        print(*generator.write(path, size, seed, **options), sep="\n")
