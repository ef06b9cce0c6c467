"""A Hugging Face checkpoint that torch runs: on a GPU, or in eight bits on the CPU."""

from __future__ import annotations

from typing import Any

from orchestrator.errors import CrosspassError
from orchestrator.runtime import prepare_torch
from orchestrator.systems.checkpoints import checkpoint_fingerprint, find_checkpoint


class TorchCheckpoint:
    def __init__(self, name: str, device: str, threads: int) -> None:
        self.name, self.threads = name, threads
        self.folder = find_checkpoint(name)
        prepare_torch()
        import torch

        if device == "cuda" and not torch.cuda.is_available():
            raise CrosspassError("device=cuda: torch finds no GPU. Use device=cpu.")
        self.device = "cuda" if device != "cpu" and torch.cuda.is_available() else "cpu"
        self.fingerprint = checkpoint_fingerprint(self.folder) + self.device

    def load(self, loader: str, **options: Any) -> Any:
        """What one of transformers' `Auto` classes reads from the folder. No code in it is run."""
        import transformers
        from safetensors import SafetensorError

        # It would tell users to train the model, because of weights that only training uses.
        verbosity = transformers.logging.get_verbosity()
        transformers.logging.set_verbosity_error()
        try:
            kind = getattr(transformers, loader)
            return kind.from_pretrained(self.folder, trust_remote_code=False, **options)
        except (OSError, ValueError, TypeError, RuntimeError, SafetensorError) as error:
            cause = str(error).partition("\n")[0]
            raise CrosspassError(
                f"{self.name}: it cannot be loaded ({cause}). Are all its files there?"
            ) from error
        finally:
            transformers.logging.set_verbosity(verbosity)

    def load_network(self, loader: str) -> Any:
        import torch

        from orchestrator.systems.int8 import quantize

        torch.set_num_threads(self.threads)
        network = self.load(loader, use_safetensors=True).float().eval()
        for layer in network.modules():
            if hasattr(layer, "weight_g"):  # else the weight is computed again in every call
                torch.nn.utils.remove_weight_norm(layer)
        network.requires_grad_(False)
        if self.device == "cpu":
            quantize(network.base_model)
        return network.to(self.device)
