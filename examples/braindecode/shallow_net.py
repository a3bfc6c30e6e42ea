"""A braindecode model as a method of ictal."""

from braindecode.models import ShallowFBCSPNet

from ictal.plugin import SignalMethod


class ShallowNet(SignalMethod):
    """The shallow network of Schirrmeister et al. 2017, from braindecode."""

    preset = {"features.rate_hz": 128}
    filters: int = 40  # becomes the setting model.filters

    def network(self, channels, samples):
        sizes = {"n_filters_time": self.filters, "n_filters_spat": self.filters}
        return ShallowFBCSPNet(n_chans=len(channels), n_times=samples, n_outputs=2, **sizes)
