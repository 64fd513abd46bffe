"""A run's folder. Every file in it is replaced whole or not at all."""

import io
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO

from texnets.errors import TexnetsError
from texnets.files.atomic import PARTIAL, ensure_writable, write_bytes
from texnets.sampling.checkpoints import generator_state, read_checkpoint
from texnets.sampling.generator_file import FILE_NAME, Artifact, checkpoint_metadata, read_artifact, rebuild


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def generator(self) -> Path:
        return self.path / FILE_NAME

    @property
    def config(self) -> Path:
        return self.path / "config.yaml"

    @property
    def checkpoint(self) -> Path:
        return self.path / "last.ckpt"

    @property
    def sample(self) -> Path:
        return self.path / "sample.png"

    @property
    def logs(self) -> Path:
        return self.path / "logs"

    @property
    def files(self) -> list[Path]:
        return [self.checkpoint, self.generator, self.sample, self.config]

    def claim(self, resume: bool, overwrite: bool) -> None:
        """Check that the run may go here, changing none of its files."""
        if not (resume or overwrite) and any(map(os.path.exists, self.files)):
            raise TexnetsError(f"{self.path} already holds a run. Add --resume or --overwrite, or change --out.")
        ensure_writable(self.path)

    def tidy(self, overwrite: bool) -> None:
        """Remove what a killed run left half written and, when overwriting, the old run."""
        for path in [*self.path.glob(PARTIAL), *([*self.files, *self.logs.glob("events.out.*")] if overwrite else [])]:
            path.unlink(missing_ok=True)

    def read_checkpoint(self) -> dict[str, Any] | None:
        """None if the run has not begun to train."""
        return read_checkpoint(self.checkpoint) if self.checkpoint.exists() else None

    def read_generator(self, checkpoint: dict[str, Any] | None) -> Artifact | None:
        """The generator to go on from: the checkpoint's, or else the one that set-up alone left."""
        if checkpoint:
            metadata = checkpoint_metadata(checkpoint, self.checkpoint)
            return Artifact(rebuild(metadata, generator_state(checkpoint, averaged=False)), metadata)
        if not self.generator.exists():
            return None
        stored = read_artifact(self.generator)
        if stored.metadata.provenance.get("steps") != 0:
            raise TexnetsError(f"{self.checkpoint} is missing, so this run cannot resume. Start a new one.")
        # What was read for sampling is frozen.
        return Artifact(rebuild(stored.metadata, stored.network.state_dict()), stored.metadata)


class AtomicCheckpointIO(TorchCheckpointIO):
    """Lightning's own writer swallows permission errors and is not atomic across file systems."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        buffer = io.BytesIO()
        torch.save(checkpoint, buffer)
        ensure_writable(Path(path).parent)
        write_bytes(Path(path), buffer.getvalue())
