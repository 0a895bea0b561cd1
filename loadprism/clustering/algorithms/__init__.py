"""The numerical routines that the clustering estimators are built from."""
