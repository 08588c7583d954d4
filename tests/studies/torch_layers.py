"""PyTorch's side of `core/numerics/convolution.py`, and the training. Only `make fit` imports this."""

import time

import numpy as np
import torch
from torch import nn

from rsiqa_plugin.core.numerics.convolution import Convolution, format_layers

_RATE, _REFINING_RATE, _DECAY = 0.005, 0.0005, 0.05
# The noise of batch norm in small batches hides an image's own level, so the last steps use fixed statistics.
_FIXED_NORM_SHARE = 0.25
_REPORT_STEPS = 2500


class Layer(nn.Module):
    """A convolution with batch norm and ReLU, or a bare one for a network's outputs."""

    def __init__(self, inputs, outputs, size=3, stride=1, *, is_output=False):
        super().__init__()
        self.convolution = nn.Conv2d(inputs, outputs, size, stride, (size - 1) // 2, bias=is_output)
        self.norm = None if is_output else nn.BatchNorm2d(outputs)

    def forward(self, images):
        images = self.convolution(images)
        return images if self.norm is None else torch.relu(self.norm(images))

    def export(self):
        """Return the layer for numpy, with its batch norm folded in."""
        folded = self.convolution
        if self.norm is not None:
            folded = nn.utils.fuse_conv_bn_eval(self.convolution, self.norm)
        return Convolution(folded.weight.detach().numpy(), folded.bias.detach().numpy(), folded.stride[0])


def save_layers(network, path):
    """Write every `Layer` of a network under its attribute's name."""
    network.eval()
    layers = {name: layer.export() for name, layer in network.named_modules() if isinstance(layer, Layer)}
    path.write_text(format_layers(layers), encoding="ascii")


def _view_as_matrix(filters):
    return filters.permute(0, 2, 3, 1).view(len(filters), -1)


def fit(network, draw_batch, compute_loss, steps, path, *, is_refining=False):
    """Train on lists of (inputs, labels) from `draw_batch`, and write the weights now and then."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network.to(memory_format=torch.channels_last)
    hidden = [layer for layer in network.modules() if isinstance(layer, Layer) and layer.norm]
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
    rate = _REFINING_RATE if is_refining else _RATE
    has_bfloat16 = torch.cpu.get_capabilities().get("avx512_bf16", False)
    start, losses = time.process_time(), []
    for step in range(1, steps + 1):
        network.train(not is_refining and step < (1 - _FIXED_NORM_SHARE) * steps)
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
            optimiser.param_groups[0]["lr"] = rate * min(step / 100, 1 - step / steps)
            optimiser.step()
        losses.append(loss.item())
        if step % _REPORT_STEPS == 0 or step == steps:
            recent = np.mean(losses[-_REPORT_STEPS:])
            print(f"step {step}: loss {recent:.4f}, {time.process_time() - start:.0f} s", flush=True)
            network.save(path)
