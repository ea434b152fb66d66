"""The evidence that a place is not a twin of the true one, seen at a wrong time.

A shell's satellites keep their slots in a lattice to a kilometre or two. Every few seconds the
lattice repeats itself, turned about the Earth's axis. So whatever the error in the time, some place
at the true latitude explains the tracks of one shell, and beats a sky scattered at random by far.
Only the other shells and the empty slots can tell the two apart.

With r_i the likelihood of pass i under its name, over that of an unknown satellite:

    true place    L = prod_i  c + (1 - c) w_i r_i
    twin of A     L = prod_i  1 - (1 - c) q f + (1 - c) q w_i r_i [i in A]

Here c is the share of clutter, q that of A's slots which are filled, and f that of the heard
satellites which are A's. The weight w_i turns the catalogue's share of each shell into f. Both
likelihoods are averaged over c and f.
"""

import numpy as np
from scipy.special import logsumexp

from pnt.base.arrays import Floats, Ints
from pnt.ephem.assignment.coarse.places import UNNAMED
from pnt.ephem.assignment.prior import Prior
from pnt.ephem.assignment.sky import SkyView
from pnt.ephem.orbits.error import MEAN_MOTION_RAD_S

from .joint import CLUTTER_SHARES, SHARE_CHANCES
from .shared import RoughFix

#: Launches fill a shell and failures thin it. Erring high makes a twin harder to rule out.
FILLED_SHARE = 0.8
#: Receivers favour shells: only some generations of satellite leak tones.
HEARD_SHARES = np.linspace(0.05, 0.95, 10)[:, None, None]
LAG_SIGMA_S = 0.3  #: a catalogue's common lag makes this much room even for an exact clock
USUAL_CLOCK_SIGMAS = 2.0


def log_odds_against_twins(
    satellite: Ints, ratio: Floats, estimate: RoughFix, time_s: float, sky: SkyView, prior: Prior
) -> float:
    """Against the likeliest twin. Each pass has a satellite's index or UNNAMED, and its r."""
    # Mostly clutter is how a twin looks, so a true place may not plead it.
    clutter, log_chance = CLUTTER_SHARES[:-1, None], np.log(SHARE_CHANCES[:-1])
    least = np.inf
    for index in satellite[(satellite != UNNAMED) & (ratio > 1)].tolist():
        shell = sky.shell_of(index, time_s)
        member = np.isin(satellite, shell)
        share = min(len(shell) / len(sky.constellation), HEARD_SHARES.max())
        weight = np.where(member, HEARD_SHARES / share, (1 - HEARD_SHARES) / (1 - share))
        explained = (1 - clutter) * weight * ratio
        true = clutter + explained
        twin = 1 - FILLED_SHARE * ((1 - clutter) * HEARD_SHARES - explained * member)
        log_true, log_twin = (logsumexp(np.log(x).sum(axis=-1) + log_chance) for x in (true, twin))
        log_count = np.log(min(_twins_within(prior, estimate, len(shell)), 1.0))
        least = min(least, float(log_true - log_twin - log_count))
    # Twins come at every time alike, and a true place seldom with a clock far out in its prior.
    sigmas = (estimate.bias_s - prior.bias_s) / np.hypot(prior.bias_sigma_s, LAG_SIGMA_S)
    return least - max(float(sigmas) ** 2 - USUAL_CLOCK_SIGMAS**2, 0.0) / 2


def _twins_within(prior: Prior, estimate: RoughFix, slots: int) -> float:
    """How many twins the stated area and clock leave room for, on average."""
    per_s = slots / FILLED_SHARE * MEAN_MOTION_RAD_S / (2 * np.pi)
    window_s = np.sqrt(2 * np.pi) * np.hypot(prior.bias_sigma_s, LAG_SIGMA_S)
    parallel_m = 2 * np.pi * np.hypot(*estimate.position_m[:2])
    width_m = 2 * np.hypot(prior.radius_m, estimate.sigma_m)
    return float(per_s * window_s * min(width_m / parallel_m, 1.0))
