"""Decomposition: category profiles from feeder curves and their mix."""

from assets_defs.decomposition.peaks import split_feeder_peaks
from assets_defs.decomposition.profiles import decompose_feeders
from assets_defs.decomposition.screening import screen_feeders
from assets_defs.decomposition.shares import find_feeder_shares

STEPS = (find_feeder_shares, screen_feeders, decompose_feeders, split_feeder_peaks)
