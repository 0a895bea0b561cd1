"""Clustering: classes of meters, what they are like, and who moved since the year before."""

from assets_defs.clustering.classes import cluster_meters
from assets_defs.clustering.facts import describe_classes
from assets_defs.clustering.moves import match_classes

STEPS = (cluster_meters, describe_classes, match_classes)
