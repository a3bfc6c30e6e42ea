"""The dense and convolutional encoders of a flat feature vector."""

from torch import Tensor, nn

SHORTEST = 18  # the fewest inputs that leave a value after three convolutions and two poolings


class FlatEncoder(nn.Module):
    def __init__(self, inputs: int, hidden: int, convolve: bool) -> None:
        super().__init__()
        self.convolutions = nn.Sequential()
        if convolve:
            length = max(inputs, SHORTEST)
            self.convolutions = nn.Sequential(
                nn.ZeroPad1d((0, length - inputs)),
                *(nn.Conv1d(1, 32, 3), nn.BatchNorm1d(32), nn.MaxPool1d(2), nn.ReLU()),
                *(nn.Conv1d(32, 64, 3), nn.MaxPool1d(2), nn.ReLU()),
                *(nn.Conv1d(64, 128, 3), nn.ReLU()),
            )
            inputs = 128 * (((length - 2) // 2 - 2) // 2 - 2)
        self.dense = nn.Linear(inputs, hidden)

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        vector = (x * present[..., None]).flatten(1)
        return self.dense(self.convolutions(vector[:, None]).flatten(1)).relu()
