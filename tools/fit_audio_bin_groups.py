"""Fits what audio model 2 adds to model 1: the network and CDFs that code levels in groups of four bins. Needs PyTorch.

    python -m tools.fit_audio_bin_groups CLIP...

Model 2 was fitted on Sonic Pi 3.2.2's samples, less those that are clips of the benchmarks, and on the even clips, each
named four times. Files depend on a released model, so a new one takes the next number.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile
import torch
from torch.nn import functional

from tools.fit_audio_model import AUDIO, traces, training_signals
from tools.networks import FEATURE_ONE, HEADS, ROUNDED_SHARE, WIDTH, Network

TRACED_BAND, TRACED_GROUP, TRACED_BIN = 6, 7, 8  # these and the next are as in audio/format/levels.pxd
QUANTISERS, TERMS, SCALES, LARGEST_SIZE = 4, 4, 96, 16379
BUCKET_STARTS = (0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64)
BUCKETS = len(BUCKET_STARTS) - 1
KNOTS = 33  # between which the scales are interpolated
KEPT, BATCH, STEPS = 4000, 1024, 15_000  # groups of one excerpt, and of one step


def as_examples(trace: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """For some groups: both contexts, and by bin the three magnitudes below, the quantiser and the bucket, or -1."""
    bands, bin_groups, bins = (
        np.flatnonzero(trace["network"] == kind) for kind in (TRACED_BAND, TRACED_GROUP, TRACED_BIN)
    )
    numbers, outcomes = trace["inputs"][bins].view(np.int32), np.zeros((len(bin_groups), 4, 5), np.float32)
    outcomes[..., -1] = -1
    rows = np.column_stack([numbers[:, :3] / 2.0 ** numbers[:, 4:5], numbers[:, 5:7]])
    outcomes[np.searchsorted(bin_groups, bins) - 1, numbers[:, 3]] = rows
    kept = random.permutation(len(bin_groups))[:KEPT]
    own = trace["inputs"][bin_groups[kept]], trace["inputs"][bands[np.searchsorted(bands, bin_groups[kept]) - 1]]
    return np.hstack(own), outcomes[kept]


def first_logits() -> torch.Tensor:
    """By bucket, quantiser and knot: generalised Gaussians."""
    steps = (2 ** (torch.linspace(0, SCALES, KNOTS) / 8 + 2) - 3.5) / 128
    edges = 2 * torch.tensor(BUCKET_STARTS)[:, None] - 1.0
    tails = -((edges.clamp(min=0) / steps / 1.5) ** 1.27)
    goes_on = tails.diff(dim=0).exp().clamp(1e-3, 1 - 1e-3)
    return goes_on.logit()[:, None].repeat(1, QUANTISERS, 1)


class NoHeads(torch.nn.Linear):
    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return features


class BinGroupModel(Network):
    def __init__(self, contexts: np.ndarray) -> None:
        super().__init__(np.pad(contexts[::16], ((0, 0), (0, HEADS))), True)
        self.heads = NoHeads(WIDTH - 1, HEADS)
        self.logits = torch.nn.Parameter(first_logits())
        with torch.no_grad():
            self.second.weight *= 0.2
            self.second.bias.zero_()
            self.second.bias[: 4 * TERMS] = torch.tensor([7.0, 1, 1, 1]).repeat(4)

    def look_up(self, quantiser: torch.Tensor, scale: torch.Tensor) -> torch.Tensor:
        """Logits by bucket first. Scales may lie between the table's."""
        row = quantiser / (QUANTISERS - 1)
        places = torch.stack(torch.broadcast_tensors(scale / SCALES, row), -1) * 2 - 1
        return functional.grid_sample(self.logits[None], places[None], padding_mode="border", align_corners=True)[0]

    def nats(self, contexts: torch.Tensor, outcomes: torch.Tensor) -> torch.Tensor:
        features = self(contexts)[:, : 4 * TERMS].reshape(-1, 4, TERMS)
        octave = features[..., 0].detach().floor()
        base = 2 ** (6 + octave) * (1 + features[..., 0] - octave)
        size = ((base + FEATURE_ONE * (features[..., 1:4] * outcomes[..., :3]).sum(-1)) / 64).clamp(max=LARGEST_SIZE)
        octave = (size.detach() + 3.5).log2().floor()
        scale = 8 * (octave - 3 + (size + 3.5) / 2**octave)
        logits = self.look_up(outcomes[..., 3], scale)
        beyond = outcomes[..., 4] - torch.arange(BUCKETS)[:, None, None]
        asked = beyond >= 0
        return functional.binary_cross_entropy_with_logits(logits[asked], (beyond[asked] > 0).float(), reduction="sum")

    @torch.no_grad()
    def starts(self) -> np.ndarray:
        return as_starts(self.look_up(torch.arange(QUANTISERS)[:, None], torch.arange(SCALES) + 0.5).sigmoid().numpy())


def as_starts(goes_on: np.ndarray) -> np.ndarray:
    """From the chances of passing each bucket. None is left without room."""
    passed = np.pad(
        1 - goes_on.astype(float).cumprod(axis=0).reshape(BUCKETS, -1).T, ((0, 0), (1, 1)), constant_values=(0, 1)
    )
    starts = np.rint(passed * (2**15 - BUCKETS - 1)) + np.arange(BUCKETS + 2)
    return starts.astype(np.uint16).reshape(QUANTISERS, SCALES, -1)


def fit(contexts: np.ndarray, outcomes: np.ndarray, steps: int) -> dict[str, np.ndarray]:
    torch.manual_seed(0)
    model, random, recent = BinGroupModel(contexts), np.random.default_rng(0), []
    optimiser = torch.optim.Adam(model.parameters(), betas=(0.9, 0.99), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 0.01, total_steps=steps, pct_start=0.05, final_div_factor=30, cycle_momentum=False
    )
    for step in range(steps):
        rows = random.integers(len(contexts), size=BATCH)
        loss = model.nats(torch.from_numpy(contexts[rows]).float(), torch.from_numpy(outcomes[rows])) / BATCH
        optimiser.zero_grad()
        (loss + 1e-5 * model.logits.diff(2).square().sum()).backward()  # keeps the scales that are never seen smooth
        optimiser.step()
        schedule.step()
        model.rounded = step > (1 - ROUNDED_SHARE) * steps
        if step % 8 == 0 or step == steps - 1:
            model.constrain()
        recent = [*recent[-999:], loss.item()]
    print(f"{len(contexts):,} groups of four bins, {np.mean(recent) / np.log(2):.4f} bits each", flush=True)
    weights, biases, _ = model.integers()
    return {"weights": weights[None], "biases": biases[None], "starts": model.starts()}


def gather(paths: list[Path], excerpts: int) -> tuple[np.ndarray, np.ndarray]:
    clips = [soundfile.read(path, dtype="float32", always_2d=True)[0][:, :2] for path in paths]
    random = np.random.default_rng(2)
    # The encoder takes this model only for its usual blocks and tuning.
    jobs = (job for job in training_signals(clips, excerpts) if job[2].perceptual and job[2].transform is None)
    found = [as_examples(trace, random) for job in jobs for trace in traces(*job, 2)]
    contexts, outcomes = map(np.concatenate, zip(*found, strict=True))
    return contexts, outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--excerpts", type=int, default=1000)
    parser.add_argument("--steps", type=int, default=STEPS)
    arguments = parser.parse_args()
    torch.set_num_threads(1)  # the steps are too small to share
    tables = fit(*gather(arguments.clips, arguments.excerpts), arguments.steps)
    np.savez_compressed(AUDIO / "format/tables/model2.npz", **tables)


if __name__ == "__main__":
    main()
