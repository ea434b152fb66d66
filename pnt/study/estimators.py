"""A user's own estimators, which `compare` runs on the same trials as ours."""

import logging
from collections.abc import Callable, Mapping
from typing import TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from pnt.base.arrays import Floats
from pnt.base.errors import InputError, RefusedError
from pnt.pipeline.name import NamedTracks, named_tracks
from pnt.pipeline.positioning.association import Association
from pnt.records.settings import Use

log = logging.getLogger(__name__)

Estimator: TypeAlias = Callable[[NamedTracks], ArrayLike | tuple[ArrayLike, ArrayLike] | None]
Estimators: TypeAlias = Mapping[str, Estimator]


def checked_estimators(given: Estimators | None) -> Estimators:
    if not isinstance(given := given or {}, Mapping) or not all(map(callable, given.values())):
        raise InputError('estimators takes names and functions, such as {"mine": solve}.')
    for name in given:
        if not isinstance(name, str) or not name.strip() or name in get_args(Use):
            raise InputError(f"An estimator is called {name!r}. Give it a name of its own.")
    return dict(given)


def located(name: str, estimator: Estimator, association: Association) -> tuple[Floats, Floats]:
    """Its Earth-fixed position, and its covariance or NaNs. Whatever it raises is a refusal."""
    tracks = named_tracks(association)  # a copy for each, which it is free to change
    try:
        answer = estimator(tracks)
    except RefusedError:
        raise
    except Exception as error:
        log.warning("The estimator %s raised %r", name, error)
        raise RefusedError(f"It raised {error!r}") from error
    if answer is None:
        raise RefusedError("It gave no position.")
    paired = isinstance(answer, tuple) and len(answer) == 2
    parts = answer if paired and isinstance(answer, tuple) else (answer, np.full((3, 3), np.nan))
    try:
        position_m, covariance_m2 = (np.asarray(part, np.float64) for part in parts)
        if (position_m.shape, covariance_m2.shape) != ((3,), (3, 3)):
            raise ValueError(
                f"the shape {position_m.shape}" + f" with {covariance_m2.shape}" * paired
            )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The estimator {name} must return Earth-fixed x, y and z in metres, alone or in a"
            f" tuple with their 3 x 3 covariance. Its answer is unfit: {error}."
        ) from None
    if not np.isfinite(position_m).all():
        raise RefusedError("Its position is not finite.")
    return position_m, covariance_m2
