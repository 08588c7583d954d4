"""Train the detail network from scratch. Only `make fit` runs this, since it needs PyTorch."""

import json
import time

import numpy as np
import torch
from torch import nn

from rsiqa_plugin.core.scene.detail_network import DETAIL_WEIGHTS_PATH, OUTPUTS, PATCH_SIDE, compute_inputs
from tests.support.detail_probe import PROBE_OUTPUTS_PATH, make_probe

from .detail_examples import Examples
from .torch_layers import Layer, save_layers

STEPS = 13000
_BATCH = 32
# Making an example costs more than learning from it, so each is used about four times.
_NEW_EXAMPLES = 8
_POOL = 20000
# Each fault is rare among the examples, but not among the patches that a rule accuses.
_FAULT_WEIGHT = 3.0


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.body = nn.Sequential(
            Layer(8, 16, 4, 2), Layer(16, 32, 3, 2), Layer(32, 48, 3, 2), Layer(48, 48), Layer(48, 64, 3, 2)
        )
        self.head = Layer(128, len(OUTPUTS), 1, is_output=True)

    def forward(self, inputs):
        features = self.body(inputs.contiguous(memory_format=torch.channels_last))
        pooled = torch.cat([features.mean((2, 3), keepdim=True), features.amax((2, 3), keepdim=True)], 1)
        return self.head(pooled).flatten(1)


def to_tensor(patches):
    return torch.from_numpy(compute_inputs(patches)).transpose(0, 1)


def compute_loss(outputs, labels):
    known, labels = ~labels.isnan(), labels.nan_to_num()
    faults = nn.functional.binary_cross_entropy_with_logits(
        outputs[:, :-1], labels[:, :-1], reduction="none", pos_weight=torch.tensor(_FAULT_WEIGHT)
    )
    overshoot = 2 * nn.functional.smooth_l1_loss(outputs[:, -1:], labels[:, -1:], reduction="none", beta=0.2)
    return (torch.cat([faults, overshoot], 1) * known).mean(0)


def save(network):
    save_layers(network, DETAIL_WEIGHTS_PATH)
    with torch.no_grad():
        outputs = network(to_tensor(make_probe()))
    PROBE_OUTPUTS_PATH.write_text(json.dumps(outputs.double().numpy().round(3).tolist()) + "\n")
    network.train()


def main():
    torch.set_num_threads(1)
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    examples = Examples(rng)
    network = Network().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.003, total_steps=STEPS, pct_start=0.1)
    inputs = torch.empty((_POOL, PATCH_SIDE, PATCH_SIDE, 8), dtype=torch.float16)
    labels = torch.empty((_POOL, len(OUTPUTS)))
    count, losses = 0, []
    for step in range(1, STEPS + 1):
        for _ in range(_NEW_EXAMPLES if count else 1000):
            patch, label = examples.draw()
            inputs[count % _POOL] = to_tensor(patch[None])[0].permute(1, 2, 0)
            labels[count % _POOL] = torch.tensor(label)
            count += 1
        chosen = torch.randint(min(count, _POOL), (_BATCH,))
        batch = inputs[chosen].flip(1 + step % 2) if step % 3 else inputs[chosen]
        loss = compute_loss(network(batch.float().permute(0, 3, 1, 2)), labels[chosen])
        optimiser.zero_grad()
        loss.sum().backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.detach().numpy())
        if step % 1000 == 0 or step == 200:
            print(step, f"{time.process_time():.0f} s", np.mean(losses, axis=0).round(3), flush=True)
            losses.clear()
            save(network)


if __name__ == "__main__":
    main()
