"""Trains the detail network from scratch: `python -m tests.studies.fit_detail`, with PyTorch."""

import json
from collections import deque

import numpy as np
import torch
from torch import nn

from rsiqa_plugin.core.scene.detail_network import OUTPUTS, WEIGHTS_PATH, compute_inputs
from tests.support.detail_probe import PROBE_OUTPUTS_PATH, make_probe

from .detail_examples import Examples
from .torch_layers import Layer, fit, save_layers

STEPS, BATCH = 45_000, 32
# Making an example costs more than learning from it, so each is used about four times.
_NEW_EXAMPLES = 8
_POOL = 5000
# Each fault is rare among the examples, but not among the patches that a rule accuses.
_FAULT_WEIGHT = 3.0


class DetailNetwork(nn.Module):
    def __init__(self):
        super().__init__()
        self.body = nn.Sequential(
            Layer(8, 16, 4, 2), Layer(16, 32, 3, 2), Layer(32, 48, 3, 2), Layer(48, 48), Layer(48, 64, 3, 2)
        )
        self.output = Layer(128, len(OUTPUTS), 1, is_output=True)

    def forward(self, inputs):
        features = self.body(inputs.contiguous(memory_format=torch.channels_last))
        pooled = torch.cat([features.mean((2, 3), keepdim=True), features.amax((2, 3), keepdim=True)], 1)
        return self.output(pooled)

    def save(self, path):
        save_layers(self, path)
        with torch.no_grad():
            outputs = self(torch.from_numpy(compute_inputs(make_probe())).transpose(0, 1)).flatten(1)
        PROBE_OUTPUTS_PATH.write_text(json.dumps(outputs.double().numpy().round(3).tolist()) + "\n")


def _compute_loss(outputs, labels):
    known, labels = ~labels.isnan(), labels.nan_to_num()
    faults = nn.functional.binary_cross_entropy_with_logits(
        outputs[:, :-1], labels[:, :-1], reduction="none", pos_weight=torch.tensor(_FAULT_WEIGHT)
    )
    overshoot = 2 * nn.functional.smooth_l1_loss(outputs[:, -1:], labels[:, -1:], reduction="none", beta=0.2)
    return (torch.cat([faults, overshoot], 1) * known).mean(0).sum()


def main():
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    examples, pool = Examples(rng), deque(maxlen=_POOL)

    def draw_batch():
        for _ in range(_NEW_EXAMPLES if pool else 1000):
            patch, labels = examples.draw()
            pool.append((compute_inputs(patch[None])[:, 0], np.float32(labels)[:, None, None]))
        chosen = (pool[index] for index in rng.integers(len(pool), size=BATCH))
        return [(np.flip(inputs, rng.integers(1, 3)), labels) for inputs, labels in chosen]

    fit(DetailNetwork(), draw_batch, _compute_loss, STEPS, WEIGHTS_PATH)


if __name__ == "__main__":
    main()
