"""Which file is which map, by the names that libraries and engines give them.

A name is the set's stem and then the map's, as in Rock020_2K_NormalGL. Where one ends and the other
begins is settled for a whole folder at once: rusty_metal.png is a colour map beside rusty_metal_normal.png.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

from texnets.errors import TexnetsError
from texnets.files.encoding import DIRECTX, OPENGL

MAX_MAPS = 32
# Spellings, in lower case and without separators. The colour comes first, where previews and analysis expect it.
ROLES = {
    "colour": "(?:base)?(?:colou?r|albedo)(?:transparency|alpha|opacity)?|coll?|clr|diff?|alb"
    "|diffuse(?:colou?r|original)?|basemap|maintex|b?ca?|d",
    "normal": "(?:normals?|norm?|nrml?|nml|nm|ddn|n)(?:o?gl|dx|opengl|directx)?|(?:gl|dx|opengl|directx)normal",
    "height": "displacement|displace|displ?|height|hgt|bump|h",
    "roughness": "roughness|rough|rgh|r",
    "gloss": "glossiness|gloss|smoothness",
    "metalness": "metalness|metallic|metalic|metal|mtl|m",
    "occlusion": "ambientocclusion|occlusion|mixedao|occ|ao",
    "packed": "(?!)",  # These have their own tables.
    "specular": "specular(?:level|colou?r)?|spec|reflection|refl|s",
    "opacity": "opacity|alpha(?:masked)?|transparency|mask",
    "emission": "(?:emission|emissive)(?:colou?r)?|emit|e",
    "other": "cavity|curvature|translucency|translucent|transmission|sss|fuzz|thickness|bentnormals?|idmap|roughao",
}
PACKED_LETTERS = {"o": "occlusion", "a": "occlusion", "r": "roughness", "m": "metalness", "h": "height", "d": "height"}
PACKED_ACRONYMS = "orm|arm|rma|rmo|mra|mro|ord|ard|orh|rmh|mrh|ormh|armh|rmah"
PACKED_NAMES = {
    "metallicroughness": ("", "roughness", "metalness"),  # glTF
    "roughnessmetallic": ("", "roughness", "metalness"),
    "metalroughness": ("", "roughness", "metalness"),
    "metalrough": ("", "roughness", "metalness"),
    "occlusionroughnessmetallic": ("occlusion", "roughness", "metalness"),
    "aorm": ("occlusion", "roughness", "metalness"),
    "mrao": ("metalness", "roughness", "occlusion"),
    "rmao": ("roughness", "metalness", "occlusion"),
    "ordp": ("occlusion", "roughness", "height"),  # Megascans, for Unreal
    "maskmap": ("metalness", "occlusion", "", "gloss"),  # Unity's HDRP
}
WITH_GLOSS_IN_ALPHA = "(.+?)(?:smoothness|glossiness|gloss)"  # Unity's MetallicSmoothness
# Words that say how a file was saved, and not what it shows.
INCIDENTAL = re.compile(
    r"\d+k|\d+x\d+|256|512|1024|2048|4096|8192|1001|jpe?g|png\d*|tiff?|exr|tga|\d+bits?|lod\d|srgb|raw"
)
VARIANT = re.compile(r"(?:var|v)?\d+")
WORKFLOWS = ("metalness", "specular")  # Poliigon ends each name with one, after the resolution.
PREVIEW = re.compile(r"previews?\d*|thumb(?:nail)?s?|render")
PREVIEW_SHAPES = ("sphere", "cube", "flat", "cylinder", "plane")
BETTER_FORMATS = (".exr", ".tif", ".tiff", ".png", ".tga")
WORD = re.compile(r"[^\W_]+?(?=[\W_]|$|(?<=[a-z\d])[A-Z][A-Za-z])")


@dataclass(frozen=True)
class Kind:
    """What the end of a name says. `layout` has a fourth entry if it tells what alpha holds."""

    role: str
    layout: tuple[str, ...] = ()


@dataclass(frozen=True)
class MapFile:
    path: PurePath
    name: str  # as the file spells it; outputs are named after it
    kind: Kind
    variant: str = ""


@dataclass(frozen=True)
class MapSet:
    maps: list[MapFile]  # in the order of ROLES
    skipped: dict[PurePath, str]  # with the reason


def kind_of(spelling: str) -> Kind | None:
    """The map that `spelling` names, such as "nor_gl" or "BaseColorMap"."""
    text = re.sub(r"[\W_]", "", spelling).lower()
    return _kind_of(text) or _kind_of(re.sub(r"(?:map|tex|texture)?\d*$", "", text, count=1))


def _kind_of(text: str) -> Kind | None:
    if text in PACKED_NAMES:
        return Kind("packed", PACKED_NAMES[text])
    if re.fullmatch(PACKED_ACRONYMS, text):
        return Kind("packed", tuple(PACKED_LETTERS[letter] for letter in text))
    for role, spellings in ROLES.items():
        if re.fullmatch(spellings, text):
            stated = DIRECTX if re.search("dx|directx", text) else OPENGL if "gl" in text else ()
            return Kind(role, stated if role == "normal" else ())
    if (match := re.fullmatch(WITH_GLOSS_IN_ALPHA, text)) and len(match[1]) > 1 and (kind := _kind_of(match[1])):
        return Kind(kind.role, ("", "", "", "gloss")) if kind.role in ("colour", "metalness", "specular") else None
    return None


@dataclass(frozen=True)
class _Name:
    """A file's name as the words that matter."""

    path: PurePath
    spans: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, path: PurePath) -> "_Name":
        found = list(WORD.finditer(path.stem))
        incidental = [bool(INCIDENTAL.fullmatch(word[0].lower())) for word in found]
        name = cls(path, tuple(word.span() for word, skip in zip(found, incidental) if not skip))
        if len(name.words) > 2 and name.words[-1] in WORKFLOWS and incidental[-2]:
            # Poliigon's map is a word in capitals; in Rusty_Metal_2K_Specular, "Metal" is not one.
            shorter = cls(path, name.spans[:-1])
            if any(shorter.spelling(cut).isupper() for cut in shorter.cuts()):
                return shorter
        return name

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(self.path.stem[start:end].lower() for start, end in self.spans)

    @property
    def end(self) -> int:
        """How many words come before a variant's number."""
        words = self.words
        return next((count for count in range(len(words), 0, -1) if not VARIANT.fullmatch(words[count - 1])), 0)

    def spelling(self, cut: int, end: int | None = None) -> str:
        spans = self.spans[cut : self.end if end is None else end]
        return self.path.stem[spans[0][0] : spans[-1][1]] if spans else ""

    def kind(self, cut: int) -> Kind | None:
        return kind_of("".join(self.words[cut : self.end]))

    def cuts(self) -> list[int]:
        """The numbers of words after which a map's name could begin, the longest name first."""
        return [cut for cut in range(max(self.end - 4, 0), self.end) if self.kind(cut)]


def kind_of_file(path: PurePath) -> Kind | None:
    """The map that a file's name says it is, judged alone."""
    name = _Name.of(path)
    return next((name.kind(cut) for cut in name.cuts() if len(name.spelling(cut)) > 1), None)


Stem = tuple[str, ...]
Roles = dict[PurePath, str]  # "bare" for a file that is named by the stem alone


def _stems(names: Sequence[_Name]) -> dict[Stem, Roles]:
    """Every stem that some name could have, with the files that it explains, the likeliest stem first."""
    stems: dict[Stem, Roles] = defaultdict(dict)
    for name in names:
        for cut in name.cuts():
            kind = name.kind(cut)
            assert kind
            stems[name.words[:cut]][name.path] = kind.role
    for name in names:
        if name.words in stems:
            stems[name.words][name.path] = "bare"

    def likelihood(stem: Stem) -> tuple[bool, int, int]:
        return _has_colour(stems[stem]), len(stems[stem]), -len(stem)

    return {stem: stems[stem] for stem in sorted(stems, key=likelihood, reverse=True)}


def _has_colour(roles: Roles) -> bool:
    return "colour" in roles.values() or "bare" in roles.values()


def _is_whole_set(roles: Roles) -> bool:
    return _has_colour(roles) and bool(set(roles.values()) - {"colour", "bare"})


def _has_normal_and_more(roles: Roles) -> bool:
    return "normal" in roles.values() and len(set(roles.values())) > 1


def _names(paths: Iterable[PurePath]) -> tuple[list[_Name], list[PurePath]]:
    """The names of the files that could be maps, and the previews."""
    names = [_Name.of(path) for path in paths]

    def is_preview(name: _Name) -> bool:
        folders = [part.lower() for part in name.path.parent.parts]
        return any(map(PREVIEW.fullmatch, [*name.words[-2:], *folders])) and not name.cuts()

    maps = [name for name in names if not is_preview(name)]
    turned = [_Name(name.path, name.spans[1:] + name.spans[:1]) for name in maps]  # for normal_mud.png
    if not any(map(_is_whole_set, _stems(maps).values())) and any(map(_is_whole_set, _stems(turned).values())):
        maps = turned
    return maps, [name.path for name in names if is_preview(name)]


def stems_among(paths: Iterable[PurePath]) -> tuple[dict[Stem, Roles], dict[PurePath, Stem]]:
    """The stems that sets could have, the likeliest first, and the words of each file that is not a preview."""
    names, _ = _names(paths)
    return _stems(names), {name.path: name.words for name in names}


def looks_like_material(paths: Sequence[PurePath]) -> bool:
    """Whether these are a material's maps, and not photographs of which some happen to end in "_d" or "metal"."""
    names, _ = _names(paths)
    # A set that lacks its colour counts too, so that it is refused for that and not blended.
    sets = [roles for roles in _stems(names).values() if _is_whole_set(roles) or _has_normal_and_more(roles)]
    in_sets = {path for roles in sets for path in roles}
    spelled_out = {kind.role for name in names if (kind := kind_of_file(name.path))}
    if {"colour", "normal"} <= spelled_out and len(names) <= MAX_MAPS:
        return True
    if spelled_out - {"colour"}:
        return 2 * len(in_sets) >= max(len(names), 1)
    has_normal = any("normal" in roles.values() for roles in sets)
    return has_normal and 3 * len(in_sets) >= 2 * len(names)  # Single letters, as in T_Mud_D and T_Mud_N


def identify(paths: Sequence[PurePath], label: str) -> MapSet:
    """The one set of maps among `paths`, which lie in the folder or zip called `label`."""
    names, previews = _names(paths)
    stems = _stems(names)
    stem = next(iter(stems), ())
    if not _has_colour(stems.get(stem, {})):
        raise TexnetsError(f"{label} has no colour map. Add one whose name ends with _Color or _diff.")
    own = stems[stem]
    colour = next((path for path, role in own.items() if role == "colour"), next(reversed(own)))
    for roles in stems.values():
        if _is_whole_set(roles) and not roles.keys() & own.keys():
            raise _two_sets(label, colour, next(iter(roles)))

    skipped, maps = dict.fromkeys(previews, "a preview"), []
    for name in names:
        if name.words[: len(stem)] != stem:
            if kind_of_file(name.path):
                raise _two_sets(label, colour, name.path)
            skipped[name.path] = "not named like the set"
        elif "".join(name.words[len(stem) :]) in PREVIEW_SHAPES or (name.words == stem and "colour" in own.values()):
            skipped[name.path] = "a preview"
        elif name.words == stem:
            maps.append(MapFile(name.path, "color", Kind("colour")))
        else:
            variant = name.spelling(max(name.end, len(stem)), len(name.words))
            spelling = name.spelling(len(stem))
            kind = name.kind(len(stem)) or Kind("other")
            maps.append(MapFile(name.path, spelling or variant, kind, variant if spelling else ""))
    if sum(each.kind.role == "colour" for each in maps) > 1:  # Materialize keeps its input beside the edited colour.
        maps = [replace(each, kind=Kind("other")) if each.name.lower().endswith("original") else each for each in maps]
    maps = _without_copies(maps, skipped, label)
    if len(maps) > MAX_MAPS:
        raise TexnetsError(f"{label} holds {len(maps)} maps, and the limit is {MAX_MAPS}. Remove some.")
    return MapSet(_named_apart(sorted(maps, key=_place)), skipped)


def _two_sets(label: str, first: PurePath, second: PurePath) -> TexnetsError:
    return TexnetsError(f"{label} mixes two sets of maps: {first} and {second}. Give each set its own folder.")


def _place(file: MapFile) -> tuple[int, bool, str]:
    """Of two maps with one role the main one comes first: displacement before bump, OpenGL before DirectX."""
    lesser = file.name.lower().startswith("bump") or file.kind.layout == DIRECTX
    return list(ROLES).index(file.kind.role), lesser, (file.name + file.variant).lower()


def _without_copies(maps: list[MapFile], skipped: dict[PurePath, str], label: str) -> list[MapFile]:
    """Of a map that comes in several formats, depths or resolutions, the best. The rest go into `skipped`."""

    def quality(file: MapFile) -> tuple[int, bool, int]:
        thousands = re.findall(r"(\d+)k(?![a-z])", str(file.path).lower())
        suffix = file.path.suffix.lower()
        rank = BETTER_FORMATS.index(suffix) if suffix in BETTER_FORMATS else len(BETTER_FORMATS)
        return int(thousands[-1]) if thousands else 0, file.name.endswith("16"), -rank

    def folder(file: MapFile) -> list[Stem]:
        return [words for part in file.path.parent.parts if (words := _Name.of(PurePath(f"{part}.x")).words)]

    best: dict[str, MapFile] = {}
    for file in sorted(maps, key=quality, reverse=True):
        kept = best.setdefault(f"{file.name.removesuffix('16')} {file.variant}".lower(), file)
        if folder(kept) != folder(file):
            raise _two_sets(label, kept.path, file.path)
        if kept is not file:
            skipped[file.path] = f"{kept.path.name} is used"
    return list(best.values())


def _named_apart(maps: list[MapFile]) -> list[MapFile]:
    counts = Counter(file.name.lower() for file in maps)
    return [
        replace(file, name=f"{file.name}_{file.variant}") if counts[file.name.lower()] > 1 and file.variant else file
        for file in maps
    ]
