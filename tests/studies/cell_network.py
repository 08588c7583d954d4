"""PyTorch's side of `core/scene/cell_network.py`. Only `make fit` imports this."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from rsiqa_plugin.core.scene.cell_network import CONTEXT_SIDE

from .probes import make_cell_probe, name_probe_outputs
from .torch_layers import Layer, save_layers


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

    def save(self, path):
        save_layers(self, path)
        with torch.no_grad():
            logits = self(torch.from_numpy(make_cell_probe(self.fine1.convolution.in_channels)[None]))[0]
        np.savetxt(name_probe_outputs(path), logits[:, ::3, ::3].flatten(1).T, "%.3f")
