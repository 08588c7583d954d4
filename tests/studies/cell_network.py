"""PyTorch's side of `core/scene/cell_network.py`, and its training. Only `make fit` imports this."""

import time

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from rsiqa_plugin.core.scene.cell_network import CONTEXT_SIDE

from .probes import make_cell_probe, name_probe_outputs
from .torch_layers import Layer, save_layers

_RATE, _DECAY = 0.005, 0.05
# The noise of batch norm in small batches hides an image's own level, so the last steps use fixed statistics.
_FIXED_NORM_SHARE = 0.25
_REPORT_STEPS = 2500


def _sum_context(features):
    down, across = (
        ((torch.arange(side)[:, None] - torch.arange(side)).abs() <= CONTEXT_SIDE // 2).float()
        for side in features.shape[2:]
    )
    return down @ features @ across


class CellNetwork(nn.Module):
    def __init__(self, inputs, outputs, join_size):
        super().__init__()
        self.fine1, self.fine2 = Layer(inputs, 16, stride=2), Layer(16, 32, stride=2)
        self.fine3 = Layer(32, 32)
        self.middle1, self.middle2 = Layer(32, 48, stride=2), Layer(48, 48)
        self.coarse1, self.coarse2 = Layer(48, 64, stride=2), Layer(64, 48)
        self.context = Layer(3 * 48, 48, 1)
        self.join_middle, self.join_fine = Layer(48 + 48, 32, join_size), Layer(32 + 32, 32, 1)
        self.output = Layer(32, outputs, 1, is_output=True)

    def forward(self, inputs):
        fine = self.fine3(self.fine2(self.fine1(inputs.contiguous(memory_format=torch.channels_last))))
        middle = self.middle2(self.middle1(fine))
        coarse = self.coarse2(self.coarse1(middle))
        weights = functional.avg_pool2d(inputs[:, -1:], 16)
        weighted = coarse * weights
        mean = _sum_context(weighted) / _sum_context(weights).clamp(min=0.01)
        peak = functional.max_pool2d(weighted, CONTEXT_SIDE, 1, CONTEXT_SIDE // 2)
        joined = self.context(torch.cat([coarse, mean, peak], 1))
        for layer, finer in (self.join_middle, middle), (self.join_fine, fine):
            joined = layer(torch.cat([finer, functional.interpolate(joined, scale_factor=2)], 1))
        return self.output(joined)


def save_network(network, path):
    save_layers(network, path)
    with torch.no_grad():
        logits = network(torch.from_numpy(make_cell_probe(network.fine1.convolution.in_channels)[None]))[0]
    np.savetxt(name_probe_outputs(path), logits[:, ::3, ::3].flatten(1).T, "%.3f")


def _view_as_matrix(filters):
    return filters.permute(0, 2, 3, 1).view(len(filters), -1)


def fit(network, draw_batch, compute_loss, steps, path):
    """Train on lists of (inputs, labels) from `draw_batch`, and write the weights now and then."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network.to(memory_format=torch.channels_last)
    hidden = [layer for layer in network.children() if layer.norm]
    for layer in hidden:
        layer.norm.momentum = 0.02
    # Muon needs far fewer steps than AdamW, but takes only matrices.
    filters = [layer.convolution.weight for layer in hidden]
    matrices = [_view_as_matrix(each.detach()) for each in filters]
    others = [each for layer in hidden for each in layer.norm.parameters()] + [*network.output.parameters()]
    optimisers = (
        torch.optim.Muon(matrices, _RATE, _DECAY, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, _RATE, weight_decay=0, fused=True),
    )
    has_bfloat16 = torch.cpu.get_capabilities().get("avx512_bf16", False)
    start, losses = time.process_time(), []
    for step in range(1, steps + 1):
        network.train(step < (1 - _FIXED_NORM_SHARE) * steps)
        inputs, labels = (
            torch.from_numpy(np.array([each.transpose(1, 2, 0) for each in arrays])).permute(0, 3, 1, 2)
            for arrays in zip(*draw_batch())
        )
        with torch.autocast("cpu", enabled=has_bfloat16):
            logits = network(inputs)
        loss = compute_loss(logits.float(), labels)
        network.zero_grad()
        loss.backward()
        for matrix, each in zip(matrices, filters):
            matrix.grad = _view_as_matrix(each.grad)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = _RATE * min(step / 100, 1 - step / steps)
            optimiser.step()
        losses.append(loss.item())
        if step % _REPORT_STEPS == 0 or step == steps:
            recent = np.mean(losses[-_REPORT_STEPS:])
            print(f"step {step}: loss {recent:.4f}, {time.process_time() - start:.0f} s", flush=True)
            save_network(network, path)
