"""A traced graph as the source of kernels: in JavaScript for a network's inputs, and in GLSL for the network itself.

Nothing here knows an architecture. A tensor is a function from an index to the code for that element, so views cost
nothing and chains of arithmetic fuse. A kernel stores it where its elements would otherwise be worked out twice.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.export.page.browser import encode

Index = Sequence[str]
SLAB = 4  # numbers to a texel


@dataclass
class Scope:
    """Statements that name each expression once."""

    language: "Language"
    lines: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)

    def let(self, code: str, kind: str = "float") -> str:
        if code.isalnum():
            return code
        if code not in self.names:
            self.names[code] = f"v{len(self.names)}"
            self.lines.append(f"{self.language.declared(kind)} {self.names[code]} = {code};")
        return self.names[code]

    def flat(self, index: Index, shape: Sequence[int]) -> str:
        terms = [f"{at} * {math.prod(shape[axis + 1 :])}" for axis, at in enumerate(index) if shape[axis] > 1]
        return self.let(" + ".join(terms) or "0", "int")

    def unflat(self, flat: str, shape: Sequence[int]) -> list[str]:
        return [
            self.let(f"quotient({flat}, {math.prod(shape[axis + 1 :])}) % {length}" if length > 1 else "0", "int")
            for axis, length in enumerate(shape)
        ]


@dataclass(frozen=True)
class Value:
    shape: tuple[int, ...]
    dtype: torch.dtype
    at: Callable[[Scope, Index], str]
    reads: frozenset[str] = frozenset()  # buffers
    cost: int = 0  # operations for each element


class Language:
    """Collects the constants and the kernels. Each kernel fills a buffer of its own name."""

    most_cost: int  # of a value that is not stored

    def __init__(self) -> None:
        self.constants: list[dict[str, Any]] = []
        self.kernels: list[dict[str, Any]] = []

    def declared(self, kind: str) -> str:
        raise NotImplementedError

    def literal(self, number: float, dtype: torch.dtype) -> str:
        raise NotImplementedError

    def cast(self, code: str, source: torch.dtype, target: torch.dtype) -> str:
        raise NotImplementedError

    def element(self, buffer: str, offset: str) -> str:
        raise NotImplementedError

    def _kernel(self, name: str, value: Value, body: str) -> dict[str, Any]:
        raise NotImplementedError

    def buffer(self, name: str, shape: Sequence[int], dtype: torch.dtype) -> Value:
        def at(scope: Scope, index: Index) -> str:
            return scope.let(self.element(name, scope.flat(index, shape)))

        return Value(tuple(shape), dtype, at, frozenset([name]))

    def _keep(self, tensor: Tensor) -> str:
        name = f"c{len(self.constants)}"
        self.constants.append({"name": name, "kind": str(tensor.dtype).removeprefix("torch."), "data": encode(tensor)})
        return name

    def constant(self, tensor: Tensor) -> Value:
        if (tensor == tensor.flatten()[0]).all():
            code = self.literal(tensor.flatten()[0].item(), tensor.dtype)
            return Value(tuple(tensor.shape), tensor.dtype, lambda scope, index: code)
        return self.buffer(self._keep(tensor.to(self.storage(tensor.dtype))), tensor.shape, tensor.dtype)

    def storage(self, dtype: torch.dtype) -> torch.dtype:
        return torch.float32

    def store(self, value: Value) -> Value:
        scope, name = Scope(self), f"b{len(self.kernels)}"
        result = value.at(scope, scope.unflat("place", value.shape))
        kernel = self._kernel(name, value, "\n".join([*scope.lines, f"return {result};"]))
        self.kernels.append({"name": name, "length": math.prod(value.shape), "reads": sorted(value.reads)} | kernel)
        return self.buffer(name, value.shape, value.dtype)


def is_whole(dtype: torch.dtype) -> bool:
    return not dtype.is_floating_point and dtype != torch.bool


class JavaScript(Language):
    """Whole numbers are BigInts, so that the hash is exact. Truth values are 0 and 1."""

    most_cost = 8

    def declared(self, kind: str) -> str:
        return "let"

    def literal(self, number: float, dtype: torch.dtype) -> str:
        return f"({int(number)}n)" if is_whole(dtype) else f"({float(number)})".replace("inf", "Infinity")

    def cast(self, code: str, source: torch.dtype, target: torch.dtype) -> str:
        if target == torch.bool:
            return f"+({code} != 0)"
        if is_whole(source) == is_whole(target):
            return code
        return f"BigInt(Math.trunc({code}))" if is_whole(target) else f"Number({code})"

    def element(self, buffer: str, offset: str) -> str:
        return f"{buffer}[{offset}]"

    def storage(self, dtype: torch.dtype) -> torch.dtype:
        return torch.int64 if is_whole(dtype) else torch.float64 if dtype == torch.float64 else torch.float32

    def _kernel(self, name: str, value: Value, body: str) -> dict[str, Any]:
        kind = str(self.storage(value.dtype)).removeprefix("torch.")
        return {"kind": kind, "code": f"({{ {', '.join(value.reads)} }}) => (place) => {{\n{body}\n}}"}


CONVOLUTION = """
void main() {{
  int texel = own_texel(), slab = texel % {slabs}, x = texel / {slabs} % {width}, y = texel / {slabs} / {width};
  vec4 sum = fetch({bias}, slab);
  for (int tap = 0; tap < {rows} * {columns}; tap++) {{
    ivec2 at = ivec2(x, y), step = ivec2(tap % {columns}, tap / {columns}) * {dilation};
    if ({transposed}) {{
      at += {padding} - step;
      if (at.x < 0 || at.y < 0 || at % {stride} != ivec2(0)) continue;
      at /= {stride};
    }} else at = at * {stride} - {padding} + step;
    if (at.x < 0 || at.y < 0 || at.x >= {source_width} || at.y >= {source_height}) continue;
    int from = (at.y * {source_width} + at.x) * {source_slabs};
    int first = 4 * (slab * {rows} * {columns} + tap) * {source_slabs};
    for (int n = 0; n < {source_slabs}; n++, first += 4) {{
      mat4 mixing = mat4(fetch({weight}, first), fetch({weight}, first + 1), fetch({weight}, first + 2), fetch({weight}, first + 3));
      sum += mixing * fetch({source}, from + n);
    }}
  }}
  result = sum;
}}"""  # noqa: E501


class GLSL(Language):
    """Every number is a float. A buffer is a texture that is read as one long row."""

    most_cost = 24

    def declared(self, kind: str) -> str:
        return kind

    def literal(self, number: float, dtype: torch.dtype) -> str:
        return f"({min(max(float(number), -3e38), 3e38):.9e})"

    def cast(self, code: str, source: torch.dtype, target: torch.dtype) -> str:
        return f"float({code} != 0.0)" if target == torch.bool else f"trunc({code})" if is_whole(target) else code

    def element(self, buffer: str, offset: str) -> str:
        return f"fetch({buffer}, {offset} >> 2)[{offset} & 3]"

    def _kernel(self, name: str, value: Value, body: str) -> dict[str, Any]:
        main = "void main() { vec4 v; for (int n = 0; n < 4; n++) v[n] = element(4 * own_texel() + n); result = v; }"
        return {"code": f"float element(int place) {{\n{body}\n}}\n{main}"}

    def convolution(self, source: Value, weight: Tensor, bias: Tensor, shape: Sequence[int], **options: Any) -> Value:
        """`weight` is (outputs, inputs, rows, columns). Channels lie last and in fours, for matrix products."""
        channels, height, width = source.shape[1:]
        source_slabs, slabs = -(-channels // SLAB), -(-shape[1] // SLAB)

        def packed(scope: Scope, index: Index) -> str:  # The weights of the channels that fill a four up are 0.
            return source.at(scope, ["0", scope.let(f"min({index[2]}, {channels - 1})", "int"), *index[:2]])

        (stored,) = self.store(Value((height, width, SLAB * source_slabs), source.dtype, packed, source.reads)).reads
        weight = F.pad(weight, (0, 0, 0, 0, 0, -channels % SLAB, 0, -shape[1] % SLAB))
        weight = weight.unflatten(0, (slabs, SLAB)).permute(0, 3, 4, 2, 1)
        buffers = {
            "source": stored,
            "weight": self._keep(weight.half()),
            "bias": self._keep(F.pad(bias, (0, -len(bias) % SLAB))),
        }
        sizes = {"source_width": width, "source_height": height, "source_slabs": source_slabs, "slabs": slabs}
        sizes |= {"width": shape[3], "rows": weight.shape[1], "columns": weight.shape[2]}
        pairs = {key: f"ivec2({options[key][-1]}, {options[key][0]})" for key in ("stride", "padding", "dilation")}
        code = CONVOLUTION.format(**buffers, **sizes, **pairs, transposed=str(options["transposed"]).lower())
        name, layout = f"b{len(self.kernels)}", (*shape[2:], SLAB * slabs)
        self.kernels.append({"name": name, "length": math.prod(layout), "reads": [*buffers.values()], "code": code})
        result = self.buffer(name, layout, source.dtype)
        return Value(tuple(shape), source.dtype, lambda scope, at: result.at(scope, [*at[2:], at[1]]), result.reads)
