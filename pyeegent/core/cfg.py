"""A cfg that is filled as in MATLAB."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, NoReturn

import numpy as np

from pyeegent._messages import suggestion


class _Unset:
    """A field that is not there yet. Setting a field of its own creates it; any other use fails."""

    _parent: Any
    _name: str

    def __init__(self, parent: "Cfg | _Unset", name: str) -> None:
        vars(self).update(_parent=parent, _name=name)

    def _field(self, create: bool) -> Any:
        """The structure that stands here by now, as after ``z = cfg.a.b; z.x = 1``, or None."""
        parent = self._parent._field(create) if isinstance(self._parent, _Unset) else self._parent
        if parent is None:
            return None
        return parent.setdefault(self._name, Cfg()) if create else parent.get(self._name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return _Unset(self, name) if (field := self._field(False)) is None else getattr(field, name)

    def __setitem__(self, name: str, value: Any) -> None:
        if not isinstance(name, str):
            self._refuse()
        self._field(True)[name] = value

    __setattr__ = __setitem__

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        if isinstance(self._parent, _Unset):
            self._parent._refuse()
        raise ValueError(
            f"The cfg has no field {self._name!r}.{suggestion(self._name, self._parent)} Set it "
            "before you use it."
        )

    __bool__ = __iter__ = __len__ = __getitem__ = __call__ = __eq__ = __array__ = _refuse

    def __repr__(self) -> str:
        return f"<the field {self._name!r} is not set>"


class Cfg(dict[str, Any]):
    """A dict of options whose fields are set as in MATLAB, nested ones too.

    Every analysis and ``ft_*`` function takes it, and none changes it. A field holds its own copy
    of a NumPy array, list or dict. Unlike in MATLAB, ``other = cfg`` gives a second name for the
    same options: write ``other = cfg.copy()``. For ``isfield(cfg, 'toi')``, write ``"toi" in cfg``.

    Parameters
    ----------
    options : dict, optional
        Options to start from.
    **fields : object
        Further options.

    Examples
    --------
    >>> import pyeegent as pe
    >>> cfg = pe.Cfg()
    >>> cfg.toi = "0:0.1:0.5"
    >>> cfg.trialdef.prestim = 0.2
    >>> cfg
    Cfg(toi='0:0.1:0.5', trialdef=Cfg(prestim=0.2))
    """

    def __init__(self, options: Mapping[str, Any] | None = None, **fields: Any) -> None:
        super().__init__()
        self.update(options or {}, **fields)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # NumPy, copy and notebooks ask what an object can do
            raise AttributeError(name)
        return self[name] if name in self else _Unset(self, name)

    def __setitem__(self, name: str, value: Any) -> None:
        if isinstance(value, _Unset):
            value._refuse()
        # MATLAB assigns values: a change to a field must not reach what it was set from.
        if type(value) in (dict, Cfg):
            value = Cfg(value)
        elif type(value) in (list, np.ndarray):
            value = value.copy()
        super().__setitem__(name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __delattr__(self, name: str) -> None:
        if name not in self:
            raise AttributeError(f"The cfg has no field {name!r}.")
        del self[name]

    def update(self, options: Any = (), /, **fields: Any) -> None:
        """Set several fields."""
        for name, value in dict(options, **fields).items():
            self[name] = value

    def copy(self) -> "Cfg":
        """A copy that shares nothing with this one, as an assignment gives in MATLAB."""
        return deepcopy(self)

    def __or__(self, other: Any) -> "Cfg":  # type: ignore[override]
        return Cfg({**self, **other})

    def __ior__(self, other: Any) -> "Cfg":  # type: ignore[override]
        self.update(other)
        return self

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *map(str, self)]

    def __repr__(self) -> str:
        return f"Cfg({', '.join(f'{name}={value!r}' for name, value in self.items())})"
