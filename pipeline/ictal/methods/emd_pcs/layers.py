"""The dense and convolutional encoders of a flat feature vector."""

import torch
from torch import Tensor, nn

SHORTEST = 18  # the fewest inputs that leave a value after three convolutions and two poolings


class FlatEncoder(nn.Module):
    def __init__(self, inputs: int, hidden: int, convolve: bool) -> None:
        super().__init__()
        self.convolutions = nn.Sequential()
        if convolve:
            length = max(inputs, SHORTEST)
            # As images one pixel high, channels last: on a CPU, the 1-D layers take twice as long.
            self.convolutions = nn.Sequential(
                nn.ZeroPad1d((0, length - inputs)),
                *(nn.Conv2d(1, 32, (1, 3)), nn.BatchNorm2d(32), nn.MaxPool2d((1, 2)), nn.ReLU(inplace=True)),
                *(nn.Conv2d(32, 64, (1, 3)), nn.MaxPool2d((1, 2)), nn.ReLU(inplace=True)),
                *(nn.Conv2d(64, 128, (1, 3)), nn.ReLU(inplace=True)),
            )
            inputs = 128 * (((length - 2) // 2 - 2) // 2 - 2)
        self.dense = nn.Linear(inputs, hidden)

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        vector = (x * present[..., None]).flatten(1)
        image = vector[:, None, :, None].permute(0, 3, 1, 2)
        for layer in self.convolutions:
            image = layer(image).contiguous(memory_format=torch.channels_last)
        return self.dense(image.permute(0, 2, 3, 1).flatten(1)).relu()
