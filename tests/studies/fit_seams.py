"""Trains the seam network from scratch: `python -m tests.studies.fit_seams`, with PyTorch."""

import torch
from torch.nn import functional

from rsiqa_plugin.core.scene.defects.seam_network import SEAM_WEIGHTS_PATH

from .cell_network import CellNetwork
from .seam_examples import Examples
from .torch_layers import fit

STEPS, BATCH = 40_000, 32
# About the share of the cells that a seam crosses.
_PRIOR_LOG_ODDS = -3.5


def _compute_loss(logits, labels):
    return functional.binary_cross_entropy_with_logits(logits, labels.nan_to_num(), (~labels.isnan()).float())


def main():
    torch.manual_seed(0)
    examples = Examples(seed=0)
    network = CellNetwork(inputs=10, outputs=1, join_size=3)
    torch.nn.init.constant_(network.output.convolution.bias, _PRIOR_LOG_ODDS)
    fit(network, lambda: [examples.draw() for _ in range(BATCH)], _compute_loss, STEPS, SEAM_WEIGHTS_PATH)


if __name__ == "__main__":
    main()
