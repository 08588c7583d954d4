"""Trains the scene network from scratch: `python -m tests.studies.fit_map`, with PyTorch."""

import torch
from torch.nn import functional

from rsiqa_plugin.core.scene.map_network import MAP_WEIGHTS_PATH

from .cell_network import CellNetwork
from .map_examples import Examples
from .torch_layers import fit

STEPS, BATCH, HARD_EXAMPLES = 60_000, 32, 8
REFINING_STEPS, LOOKALIKES = 6000, 6
# In the order of the outputs.
_LOSS_WEIGHTS = (1.0, 0.2, 0.6, 0.35, 0.5)
# Shadow is rare, and is not learnt unless it counts for more.
_POSITIVE_WEIGHTS = (1.0, 1.0, 2.0, 1.0, 1.0)


def _compute_loss(logits, labels):
    weights = ~labels.isnan() * torch.tensor(_LOSS_WEIGHTS)[:, None, None]
    return functional.binary_cross_entropy_with_logits(
        logits, labels.nan_to_num(), weights, pos_weight=torch.tensor(_POSITIVE_WEIGHTS)[:, None, None]
    )


def refine(network, examples):
    def draw_batch():
        lookalikes = [examples.draw_lookalike() for _ in range(LOOKALIKES)]
        return examples.draw_batch(BATCH - LOOKALIKES, HARD_EXAMPLES) + lookalikes

    fit(network, draw_batch, _compute_loss, REFINING_STEPS, MAP_WEIGHTS_PATH, is_refining=True)


def main():
    torch.manual_seed(0)
    examples = Examples(seed=0)
    network = CellNetwork(inputs=8, outputs=len(_LOSS_WEIGHTS), join_size=1)
    fit(network, lambda: examples.draw_batch(BATCH, HARD_EXAMPLES), _compute_loss, STEPS, MAP_WEIGHTS_PATH)
    refine(network, examples)


if __name__ == "__main__":
    main()
