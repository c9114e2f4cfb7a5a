"""The network of sctcodec/image/jpeg/network.h in PyTorch, its descent, and the laws that its widths pick."""

import numpy as np
import torch
from scipy.special import expit
from torch.nn import functional

from sctcodec.image.jpeg.model import FEATURES
from tools.networks import FEATURE_ONE, HEAD_ONE, LARGEST_HALF_SUM, WEIGHT_ONE, WIDTH

INPUTS, CANDIDATES, END_HEADS = 4 * WIDTH, 16, 16
EXAMPLE = np.dtype(
    [("inputs", "u1", INPUTS), ("candidates", "i2", CANDIDATES), ("outcome", "i2")]
    + [(name, "u1") for name in ("network", "place", "lead", "spare")]
)
LAWS = (28, 8, 3, 8, 16)  # by scale, fraction, side and lead, the symbols
NARROW_SCALES, OPENING, OWING_NOW, WHOLE = 24, 3, 5, 32768
BATCH = 2048
MATRIX_RATE, OTHER_RATE, DECAY, MOMENTUM = 0.02, 0.004, 0.01, 0.9
ROUNDED_BELOW = 0.25  # of the peak rate, weights are rounded as the codec has them
PRIOR_COUNT = 60  # how much a law leans on the one that knows less


def trust() -> np.ndarray:
    """A border says little about high frequencies, and a gate that is not quite zero must not add noise to them."""
    shifts, (rows, columns) = np.array([0, 2, 3, 3, 4, 4, 4, 4]), np.divmod(np.arange(64), 8)
    return 0.5 ** np.c_[shifts[rows], shifts[columns], np.ones((64, 2))].repeat(4, 1)


def laws_of(counts: np.ndarray) -> np.ndarray:
    """The widths of the symbols. What is seldom seen falls back on fewer contexts, and in the end on a logistic law."""
    scales, ranks = np.arange(LAWS[0])[:, None, None], np.arange(LAWS[-1])
    wide = scales >= NARROW_SCALES
    widths = 2 ** ((scales + 4.5 - NARROW_SCALES) / 4 - wide)
    distances = (ranks + 1) // 2 * np.where(ranks % 2, 1, -1) - (np.arange(LAWS[1])[:, None] + 0.5) / 16 * ~wide
    laws = expit((distances + 0.5) / widths) - expit((distances - 0.5) / widths)
    laws[..., -1] += 1 - laws.sum(-1)
    laws = laws[:, :, None, None] + 1e-4
    for seen in (counts[:, :, :, : OPENING + 1].sum((2, 3), keepdims=True), counts.sum((1, 2), keepdims=True), counts):
        # Scale each symbol by how much more often it came than the laws so far expect.
        expected = laws / laws.sum(-1, keepdims=True) * counts.sum(-1, keepdims=True)
        if seen.shape[3] == 1:
            expected = expected[:, :, :, : OPENING + 1]
        expected = expected.sum(tuple(axis for axis in range(4) if seen.shape[axis] == 1), keepdims=True)
        prior = PRIOR_COUNT / LAWS[-1]
        laws = laws * (seen + prior) / (expected + prior)
    widths = 1 + np.floor((WHOLE - LAWS[-1]) * laws / laws.sum(-1, keepdims=True))
    widths += (ranks == widths.argmax(-1)[..., None]) * (WHOLE - widths.sum(-1, keepdims=True))
    return widths.astype(np.uint16)


class Network(torch.nn.Module):
    def __init__(self, heads: int) -> None:
        super().__init__()
        self.first = torch.nn.Linear(INPUTS, FEATURES - 1)  # the last feature is constant: a bias for the heads
        self.gates = torch.nn.Linear(FEATURES - 1, CANDIDATES)
        self.heads = torch.nn.Linear(FEATURES - 1, heads)
        self.leads = torch.nn.Parameter(torch.zeros(LAWS[3]))  # stands in for what the laws will learn
        self.tail = torch.nn.Parameter(torch.tensor([-2.0, 1.0]))  # and so do the share and the width of a wider law
        self.register_buffer("centre", torch.zeros(INPUTS))
        self.gates.weight.data[:] = self.gates.bias.data[:] = 0
        self.rounded = False

    def through(self, layer: torch.nn.Linear, inputs: torch.Tensor) -> torch.Tensor:
        weight = layer.weight
        if self.rounded:
            weight = weight + ((weight * WEIGHT_ONE).round() / WEIGHT_ONE - weight).detach()
        return functional.linear(inputs, weight, layer.bias)

    def forward(self, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The gates, and what the heads give."""
        centred = inputs.float().sub_(self.centre).mul_(1 / FEATURE_ONE)
        hidden = functional.hardtanh(self.through(self.first, centred), 0, 127 / FEATURE_ONE)
        if self.rounded:
            hidden = hidden + ((hidden * FEATURE_ONE).round() / FEATURE_ONE - hidden).detach()
        return self.through(self.gates, hidden), self.heads(hidden)

    @torch.no_grad()
    def constrain(self) -> None:
        """Keep the weights where the codec's integers can hold them and their sums."""
        self.heads.weight.clamp_(-7, 7)
        self.heads.bias.clamp_(-14, 14)
        bound_sums(self.first.weight, WIDTH)
        bound_sums(padded := functional.pad(self.gates.weight, (0, 1)), FEATURES)
        self.gates.weight.copy_(padded[:, :-1])

    @torch.no_grad()
    def integers(self) -> dict[str, np.ndarray]:
        """The network's share of each array of a model."""
        scale = FEATURE_ONE * WEIGHT_ONE
        first, gates = ((layer.weight * WEIGHT_ONE).round().numpy() for layer in (self.first, self.gates))
        biases = np.zeros((INPUTS // WIDTH, FEATURES))
        biases[0] = [*(self.first.bias.numpy() * scale - first @ self.centre.numpy() + WEIGHT_ONE // 2), 2 * scale]
        heads = torch.cat([self.heads.weight, self.heads.bias[:, None] / 2], 1).numpy() * HEAD_ONE
        return {
            "weights": np.array(np.hsplit(np.pad(first, [(0, 1), (0, 0)]), len(biases)), np.int8),
            "biases": biases.round().astype(np.int32),
            "gate_weights": np.pad(gates, [(0, 0), (0, 1)]).astype(np.int8),
            "gate_biases": (self.gates.bias.numpy() * scale).round().astype(np.int32),
            "heads": heads.round().astype(np.int16),
        }


def bound_sums(weight: torch.Tensor, width: int) -> None:
    halves = weight.clamp_(-127 / WEIGHT_ONE, 127 / WEIGHT_ONE).view(len(weight), -1, width // 4, 2, 2)
    for sign in (1, -1):
        part = (sign * halves).clamp(min=0)
        excess = 1 - (LARGEST_HALF_SUM - 8) / WEIGHT_ONE / part.sum((2, 4), keepdim=True).clamp(min=1e-6)
        halves -= sign * part * excess.clamp(min=0)


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """Its singular values are brought near 1 by Newton and Schulz's iteration, with the coefficients of Muon."""
    matrix = matrix / (matrix.norm() + 1e-9)
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = torch.addmm(
            matrix, torch.addmm(square, square, square, beta=-4.775, alpha=2.0315), matrix, beta=3.4445
        )
    return matrix


class Fit:
    """One network on its way down. The first layer takes orthogonalised steps (Muon), which need far fewer."""

    def __init__(self, of_ends: bool) -> None:
        self.network, self.of_ends = Network(END_HEADS if of_ends else 1), of_ends
        matrix = self.network.first.weight
        others = [weights for weights in self.network.parameters() if weights is not matrix]
        self.optimiser = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)
        self.momentum = torch.zeros_like(matrix)
        self.trust = torch.from_numpy(trust() / 8).float()  # candidates are in eighths

    def descend(self, examples: np.ndarray, rates: np.ndarray, random: np.random.Generator) -> float:
        """Returns the bits of an example, towards the end."""
        network, costs = self.network, []
        if not network.centre.any():
            network.centre.copy_(torch.from_numpy(examples[::50, :INPUTS].mean(0).round()))
        for step, rate in enumerate(map(float, rates)):
            network.rounded = rate < ROUNDED_BELOW
            cost = self.cost(examples.take(random.integers(len(examples), size=BATCH), axis=0).view(EXAMPLE)[:, 0])
            network.zero_grad()
            cost.backward()
            self.optimiser.param_groups[0]["lr"] = rate * OTHER_RATE
            self.optimiser.step()
            matrix = network.first.weight
            direction = orthogonalised(matrix.grad.lerp(self.momentum.lerp_(matrix.grad, 1 - MOMENTUM), MOMENTUM))
            matrix.data.sub_(direction + DECAY * matrix.data, alpha=rate * MATRIX_RATE)
            if step % 16 == 0 or step == len(rates) - 1:
                network.constrain()
            costs.append(cost.item())
        return float(np.mean(costs[len(costs) // 2 :]) / np.log(2))

    def cost(self, batch: np.ndarray) -> torch.Tensor:
        """Of an end, that of its four decisions. Of a level, its cost under a mixture of two logistic laws."""
        gates, logits = self.network(torch.from_numpy(np.ascontiguousarray(batch["inputs"])))
        outcome, place, lead = (torch.from_numpy(batch[name].astype(np.int64)) for name in ("outcome", "place", "lead"))
        if self.of_ends:
            paths = (END_HEADS + outcome[:, None]) >> torch.arange(4)
            return functional.softplus(logits.gather(1, paths >> 1) * (1 - 2 * (paths & 1))).sum() / BATCH
        candidates = torch.from_numpy(batch["candidates"].astype(np.float32)) * self.trust.index_select(0, place)
        prediction = (gates * candidates).sum(1)
        leads = self.network.leads - self.network.leads[OPENING]
        sharpness = torch.exp2(-(logits[:, 0] + leads.index_select(0, lead)).clamp(-5, 9))
        share, widening = self.network.tail
        sharpness = torch.stack([sharpness, sharpness * torch.exp2(-widening)])
        shares = torch.sigmoid(torch.stack([-share, share]))[:, None] * -torch.expm1(-sharpness)
        errors = torch.stack([outcome - prediction, prediction])[:, None]
        inside = torch.sigmoid((0.5 - errors) * sharpness) * torch.sigmoid((0.5 + errors) * sharpness)
        chance, of_zero = (shares * inside).sum(1)
        return ((1.00001 - (lead == OWING_NOW) * of_zero).log() - (chance + 1e-12).log()).mean()
