from torch import nn

from ictal.plugin import NetworkMethod


class Layers(nn.Module):
    def __init__(self, values, hidden):
        super().__init__()
        self.channel, self.head = nn.Linear(values, hidden), nn.Linear(hidden, 2)

    def forward(self, x, present):
        return self.head((self.channel(x).relu() * present[..., None]).amax(1))


class ChannelMlp(NetworkMethod):
    """One layer for every channel, on band-gcn's stored features."""

    features = "bands"
    hidden: int = 32

    def network(self, channels, values):
        return Layers(values, self.hidden)
