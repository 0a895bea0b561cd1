"""Parsing the contents of single cells: headers, numbers, timestamps, durations and ids."""
