"""A run's folder. Its files are replaced together or not at all, and an old run stays until the new one is saved."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO
from torch import Tensor

from texnets.data.dataset import Dataset
from texnets.errors import TexnetsError
from texnets.files.atomic import ensure_writable, remove, sweep, together, write_bytes
from texnets.files.protection import check_free, holding
from texnets.files.writing import write_image
from texnets.migrations import is_written_by_a_run
from texnets.sampling.checkpoints import generator_state, read_checkpoint
from texnets.sampling.generator_file import (
    CONFIG_NAME,
    FILE_NAME,
    Artifact,
    checkpoint_metadata,
    is_generator,
    read_artifact,
    read_metadata,
    rebuild,
)
from texnets.settings.config_files import config_text, read_config
from texnets.settings.schema import TrainConfig
from texnets.training.working_exemplar import write_working_exemplar


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def generator(self) -> Path:
        return self.path / FILE_NAME

    @property
    def config(self) -> Path:
        return self.path / CONFIG_NAME

    @property
    def checkpoint(self) -> Path:
        return self.path / "last.ckpt"

    @property
    def exemplar(self) -> Path:
        return self.path / "working-exemplar.npz"

    @property
    def sample(self) -> Path:
        return self.path / "sample.png"

    @property
    def corrections(self) -> Path:
        return self.path / "corrections.png"

    @property
    def labels(self) -> Path:
        """Only a run that finds its own has this. Any other such file may be the user's."""
        return self.path / "labels.png"

    @property
    def logs(self) -> Path:
        return self.path / "logs"

    @property
    def files(self) -> list[Path]:
        return [self.checkpoint, self.generator, self.sample, self.config, self.exemplar, self.corrections]

    def _whole_config(self) -> dict[str, Any] | None:
        with suppress(TexnetsError):
            if is_written_by_a_run(stored := read_config(self.config)):
                return stored
        return None

    def _own_files(self) -> list[Path]:
        """Those that a run wrote. Another program's config.yaml or last.ckpt is not among them."""
        if self._whole_config() or is_generator(self.checkpoint):
            return self.files
        if not is_generator(self.generator):
            return []
        return [
            self.generator,
            self.exemplar,
            *([self.config] if self.config.is_file() and not self.config.stat().st_size else []),
        ]

    def holds_a_run(self) -> bool:
        return bool(self._own_files())

    @contextmanager
    def claimed(self, resume: bool, overwrite: bool) -> Iterator[None]:
        """Check that the run may go here, changing none of its files, and keep other runs out meanwhile."""
        ensure_writable(self.path)
        with holding(self.path):
            own = self._own_files()
            check_free(self.files, own)
            if own and not (resume or overwrite):
                raise TexnetsError(f"{self.path} already holds a run. Add --resume or --overwrite, or change --out.")
            sweep(self.path)
            yield

    def first_save(
        self, config: TrainConfig, working: Dataset, digest: str, overwrite: bool, pictures: dict[Path, Tensor]
    ) -> Callable[[], None]:
        """What goes with a run's first save: its config, exemplar and set-up `pictures`, and an old run's end."""
        old = (
            [self.checkpoint, self.corrections, *self.logs.glob("events.out.*")]
            if overwrite and self.holds_a_run()
            else []
        )

        def save() -> None:
            with together():
                for path in old:
                    remove(path)
                write_bytes(self.config, config_text(config, self.path).encode())
                write_working_exemplar(self.exemplar, working, digest)
                for path, picture in pictures.items():
                    write_image(path, picture)

        return save

    def stored_settings(self) -> dict[str, Any]:
        """The settings of the run here: its config.yaml or, if that is not whole, its checkpoint's."""
        stored = self._whole_config() or (self.read_checkpoint() or {}).get("hyper_parameters")
        if not stored:
            raise TexnetsError(f"{self.config} is missing or cut short, so this run cannot resume. Restore it.")
        return dict(stored)

    def migrated_from(self) -> dict[str, Any] | None:
        """The format in which the run began and its model's name then, unless that format is today's."""
        for path in (self.generator, self.checkpoint):
            with suppress(TexnetsError):
                return read_metadata(path).provenance.get("migrated_from")
        return None

    def read_checkpoint(self) -> dict[str, Any] | None:
        """None if the run has not begun to train."""
        return read_checkpoint(self.checkpoint) if os.path.exists(self.checkpoint) else None

    def read_generator(self, checkpoint: dict[str, Any] | None) -> Artifact | None:
        """The generator to go on from: the checkpoint's, or else the one that set-up alone left."""
        if checkpoint:
            metadata = checkpoint_metadata(checkpoint, self.checkpoint)
            return Artifact(rebuild(metadata, generator_state(checkpoint, averaged=False)), metadata)
        if not self.generator.exists():
            return None
        stored = read_artifact(self.generator, as_input=False)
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
