"""Floor 5: ``ft_*(cfg, data)`` twins of the analyses. As in MATLAB, they count from 1."""

from pyeegent import _lazy

_lazy.attach(__name__)
