"""A synthetic study with known truth, as ordinary export files."""

from resources.demo.study import DEFAULT_FOLDER, write_demo

__all__ = ["DEFAULT_FOLDER", "write_demo"]
