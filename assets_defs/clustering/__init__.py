"""Clustering: classes of meters, their descriptions, and the moves since the previous year."""

from assets_defs.clustering.classes import cluster_meters
from assets_defs.clustering.descriptions import describe_classes
from assets_defs.clustering.moves import match_classes

STEPS = (cluster_meters, describe_classes, match_classes)
